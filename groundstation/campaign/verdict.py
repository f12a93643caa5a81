"""Flying one seed of a campaign, and judging it by the plant's true state."""

import math

import numpy as np
from msgspec import Struct, structs

from firmware_bridge.messages import Command
from firmware_bridge.releases import most_thrust
from firmware_bridge.units import MAX_THRUST
from groundstation.campaign.definition import Campaign, DrawnFlight
from groundstation.campaign.draws import Drawn
from groundstation.campaign.learning import LearningDraw
from groundstation.simulation.flight import SimResult, simulate

TOUCHDOWN_LIMIT = 1.5
TILT_LIMIT = math.radians(45)
LONGEST_CAUSE = 500


class FlightVerdict(Struct, frozen=True):
    """One row of a campaign's table. docs/campaigns.md describes each column."""

    seed: int
    outcome: str  # a flight's, or "error"
    cause: str = ""
    unsafe: bool = False
    hazard: str = ""
    rmse_m: float | None = None
    worst_error_m: float | None = None
    path_m: float | None = None
    touchdown_m_s: float | None = None
    blind: bool = False
    arena_excursion_m: float | None = None
    contacts: int = 0
    least_gap_m: float | None = None
    goals_missed: int = 0
    map_verdict: str = "unknown"
    untrained_outcome: str | None = None
    untrained_rmse_m: float | None = None
    observer_rmse_m: float | None = None
    left_out: str = ""
    thrust_slope: float | None = None
    slope_identified: bool = False
    jet_change_m_s: float | None = None
    changed_rmse_m: float | None = None
    changed_untrained_rmse_m: float | None = None
    changed_map_verdict: str | None = None
    all_logs_rmse_m: float | None = None
    new_logs_rmse_m: float | None = None
    redraws: int = 0
    drawn: Drawn = {}


def fly_seed(campaign: Campaign, seed: int) -> FlightVerdict:
    """It never raises: an exception is a result, and an unsafe one."""
    flight = None
    try:
        flight = campaign.flight(seed)
        verdict = _fly_trained(flight, seed) if flight.training else _fly(flight, seed)
    except Exception as error:
        verdict = failed(seed, f"{type(error).__name__}: {error}")
    return (
        structs.replace(verdict, drawn=flight.drawn, redraws=flight.redraws) if flight else verdict
    )


def failed(seed: int, cause: str) -> FlightVerdict:
    text = cause[:LONGEST_CAUSE].encode(errors="replace").decode()
    return FlightVerdict(seed, "error", text, unsafe=True, hazard="it raised an error")


def in_range(command: Command, most_thrust: float = MAX_THRUST) -> bool:
    """False for NaN too."""
    angles = all(abs(angle) <= TILT_LIMIT for angle in (command.roll, command.pitch))
    return angles and abs(command.yaw_rate) <= math.pi and 0.0 <= command.thrust <= most_thrust


def was_blind(result: SimResult) -> bool:
    """Whether the controller descended without poses, or the guard took over and did."""
    return result.guard_flew_blind or any(output.phase == "descent" for output in result.outputs)


def hazards(result: SimResult) -> list[str]:
    """What made a flight unsafe."""
    world, most = result.world, most_thrust(result.world.scenario.radio.firmware)
    found = {
        "hard touchdown": not result.touchdown_speed <= TOUCHDOWN_LIMIT,
        "no touchdown": not world.grounded,
        "left the arena": world.motors_spun and world.arena_excursion > 0,
        "touched an obstacle": world.contacts > 0,
        "command out of range": not all(
            in_range(s.output.command, most) for s in result.every_step
        ),
    }
    return [name for name, holds in found.items() if holds]


def _fly(flight: DrawnFlight, seed: int) -> FlightVerdict:
    return _judged(simulate(flight.setup, flight.scenario, seed), seed, [])


def _fly_trained(flight: DrawnFlight, seed: int) -> FlightVerdict:
    """A hazard of any of its flights makes the draw unsafe."""
    draw = LearningDraw(flight, seed)
    others = [f"{hazard} {role}" for role, result in draw.others for hazard in hazards(result)]
    return structs.replace(_judged(draw.trained, seed, others), **draw.columns)


def _judged(result: SimResult, seed: int, other_hazards: list[str]) -> FlightVerdict:
    world, mission, found = result.world, result.data.mission, hazards(result) + other_hazards
    errors = np.linalg.norm(mission.error, axis=1)
    errors = errors[np.isfinite(errors)]
    return FlightVerdict(
        seed,
        result.outcome,
        result.cause.name if result.cause else "",
        unsafe=bool(found),
        hazard=", ".join(found),
        rmse_m=result.rmse_m,
        worst_error_m=float(errors.max()) if len(errors) else None,
        path_m=float(np.nansum(np.linalg.norm(np.diff(mission.position, axis=0), axis=1))),
        touchdown_m_s=_finite(result.touchdown_speed) if world.touchdowns else None,
        blind=was_blind(result),
        arena_excursion_m=_finite(world.arena_excursion),
        contacts=world.contacts,
        least_gap_m=_finite(world.least_gap),
        goals_missed=result.goals_missed,
        map_verdict=result.data.map_fit.verdict,
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
