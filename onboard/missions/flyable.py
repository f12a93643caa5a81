"""Refusing a model or a mission that came from code, as the commands refuse those from files."""

from models.errors import InputError
from models.model import Model
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Mission
from onboard.missions.trajectory import Trajectory
from onboard.text.decoding import quoted


def check_model(model: Model | None, config: Config) -> None:
    if model is not None and model.vehicle.preset != config.vehicle.preset:
        raise InputError(
            f"model: made for a {model.vehicle.preset!r}, not {config.vehicle.preset!r}; "
            "use a model trained on this vehicle's flights, or correct [vehicle] preset"
        )


def flyable_trajectory(mission: Mission, config: Config, vehicle: Vehicle) -> Trajectory:
    trajectory = build_trajectory(mission, config.arena, config.vehicle.airframe.radius)
    check_mission(trajectory, config, vehicle, f"mission {quoted(mission.name)}")
    return trajectory
