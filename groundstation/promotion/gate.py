"""The two checks that a model must pass before it may fly. `tuning_check` judges its tuning."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from groundstation.flights.filter_drift import drift_gain
from groundstation.flights.track import Track
from groundstation.promotion.pieces import Piece
from groundstation.simulation.flight import simulate
from groundstation.simulation.plant_choice import imitating
from groundstation.simulation.scenario import MocapSettings, PlantSettings, Scenario, Start
from groundstation.training.evaluate import Errors, evaluate_flight
from models.model import Model
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.config.control import ControllerKind, LimitsConfig
from onboard.config.safety import SafetyConfig
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import FigureEight

JUDGES: tuple[ControllerKind, ...] = ("long", "dual")
MAX_VELOCITY_ERROR = 0.5
MAX_TRACKING_ERROR = 0.1
TRIAL_SIZE = 1.6  # of the figure eight, if the arena has the room
TRIAL_PERIOD = 7.0
SLOWEST_POSES_HZ = 20.0


class GateCheck(NamedTuple):
    passed: bool
    reason: str


def predicts_better(
    candidate: Model,
    current: Model | None,
    held_out: Sequence[Piece],
    pieces: Sequence[Piece],
    config: Config,
) -> GateCheck:
    """Compare the geometric means of two errors: the model's alone, and the dual GP's.

    The dual's is what flies, but it adapts so well that alone it would judge mostly by chance.
    Each held-out piece is entered from the one before, so that the adaptive part has settled.
    """
    errors: dict[tuple[bool, ControllerKind], list[Errors]] = {}
    for piece in held_out:
        before = [other for other in pieces if other.log is piece.log and other.stop == piece.start]
        track = piece.log.track([*before, piece])
        for model in (candidate, current):
            for kind, all_rows in evaluate_flight(track, model, config, JUDGES).items():
                rows = all_rows.t >= track.t[piece.start]
                part = Errors(all_rows.t[rows], all_rows.error[rows], all_rows.band[rows])
                errors.setdefault((model is candidate, kind), []).append(part)
    joined = {key: Errors.joined(parts) for key, parts in errors.items()}
    if not len(joined[True, "dual"].t):
        return GateCheck(
            False, "the held-out flight time is too short to judge; fly a longer mission"
        )
    ours, theirs = ([joined[new, kind].rmse for kind in JUDGES] for new in (True, False))
    rival = f"the model {current.id}" if current else "the preset"
    figures = (
        f"velocity error {ours[0]:.3f} against {theirs[0]:.3f} m/s alone, "
        f"{ours[1]:.3f} against {theirs[1]:.3f} in the dual GP"
    )
    if not ours[1] <= MAX_VELOCITY_ERROR:
        return GateCheck(
            False, f"it cannot predict held-out flight time ({figures}); check the logs"
        )
    better = math.prod(ours) < math.prod(theirs)
    verdict = "better" if better else "no better"
    return GateCheck(better, f"it predicts held-out flight time {verdict} than {rival}: {figures}")


def flies_stably(
    candidate: Model, trusted: Vehicle, config: Config, newest: Track | None = None
) -> GateCheck:
    """Fly a figure eight in still air, as the vehicle that the logs show and as the `trusted` one.

    So neither a map that has gone stale nor a wrong identification can upset the real flight. The
    cameras and the tilt filter are those of the `newest` flight, or else the usual ones.
    """
    low, high = np.array(config.arena.min), np.array(config.arena.max)
    x, y, z = (0.5 * (low + high)).tolist()
    size = min(TRIAL_SIZE, 0.5 * float((high - low)[:2].min()))
    mission = FigureEight((x, y, min(z, low[2].item() + 1)), (size, size / 2), TRIAL_PERIOD, laps=1)
    # The user's obstacles, limits and thresholds suit the user's flights, and judge no model.
    safety = SafetyConfig(min_pose_rate_hz=SLOWEST_POSES_HZ)
    arena = replace(config.arena, obstacles=())
    trial = replace(config, arena=arena, limits=LimitsConfig(), safety=safety)
    setup = FlightSetup(trial, mission, candidate)
    rate_hz = newest.pose_rate_hz if newest else MocapSettings().rate_hz
    rate_hz = float(np.clip(rate_hz, SLOWEST_POSES_HZ, 1000.0))
    room = Scenario(
        start=Start((x, y, low[2].item())), mocap=MocapSettings(rate_hz, config.mocap.latency_s)
    )
    drift = drift_gain(newest) if newest else PlantSettings().filter_gain
    plants = {
        "the vehicle that it identified": candidate.vehicle,
        # Take-off learns the thrust scale anew, so that may differ freely.
        "the vehicle known before": replace(trusted, thrust_scale=candidate.vehicle.thrust_scale),
    }
    errors = []
    for name, vehicle in plants.items():
        flight = simulate(setup, replace(room, plant=imitating(vehicle, drift)), seed=0)
        if flight.outcome != "completed" or flight.rmse_m is None:
            cause = flight.cause.cause if flight.cause else "no cause given"
            return GateCheck(False, f"a simulated flight of {name} was {flight.outcome}: {cause}")
        if flight.cause and vehicle is candidate.vehicle:
            return GateCheck(False, f"in a simulated flight of {name}, {flight.cause.cause}")
        if not flight.rmse_m <= MAX_TRACKING_ERROR:
            return GateCheck(
                False,
                f"a simulated flight of {name} strayed {100 * flight.rmse_m:.0f} cm RMS, "
                f"over the limit of {100 * MAX_TRACKING_ERROR:.0f} cm",
            )
        errors.append(flight.rmse_m)
    return GateCheck(True, f"it flies stably in simulation, within {100 * max(errors):.1f} cm RMS")
