"""Whether the obstacles let the vehicle take off where it stands, and reach its mission."""

from models.arrays import Vector3
from models.errors import InputError
from onboard.config import Config
from onboard.flight.route import Router
from onboard.missions.trajectory import Trajectory
from onboard.supervisor.conditions import Condition, Findings
from onboard.text.places import place_text

TAKEOFF_GAP = 0.1  # wind moves a vehicle that has only just lifted


def obstruction(config: Config, takeoff: Vector3, mission: Trajectory | None) -> Findings:
    obstacles = config.obstacles()
    if not obstacles:
        return {}
    gaps = obstacles.level_gaps(takeoff)
    if gaps.min() < TAKEOFF_GAP:
        index, place = int(gaps.argmin()), place_text(takeoff)
        if gaps[index] > -obstacles.vehicle_radius:
            where = f"within {TAKEOFF_GAP + obstacles.vehicle_radius:.2f} m of"
        else:
            where = "under" if obstacles.bottom[index] > takeoff[2] else "in or on"
        cause = f"the vehicle stands at {place}, {where} the obstacle arena.obstacles[{index}]"
        return {Condition.OBSTRUCTED: cause}
    try:
        if mission is not None:
            Router(config, takeoff).flight(mission)
    except InputError as error:
        return {Condition.OBSTRUCTED: str(error)}
    return {}
