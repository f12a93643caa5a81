"""A model flown in simulation, from take-off to touchdown, and what is left out if it fails."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from msgspec import structs

from groundstation.flights.filter_drift import drift_gain
from groundstation.flights.track import Track
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.plant_choice import imitating
from groundstation.simulation.scenario import (
    Jet,
    MocapSettings,
    PlantSettings,
    Scenario,
    Start,
    WindSettings,
)
from groundstation.tuning.conditions import Cameras
from models.model import Model
from models.model_file import with_id
from onboard.config import Config
from onboard.config.control import ControllerKind, LimitsConfig
from onboard.config.safety import SafetyConfig
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import FigureEight, Hover

MAX_TRACKING_ERROR, MAX_TOUCHDOWN_SPEED = 0.1, 1.0
TRIAL_SIZE = 1.6  # of the figure eight, if the arena has the room
TRIAL_PERIOD = 7.0
SLOWEST_POSES_HZ = 20.0
MOST_POSITION_NOISE = 0.002  # with more, the pre-flight checks find the vehicle not still
# In m/s. A weaker downdraught upsets no vehicle, and none flies in a stronger one.
LEAST_VENT, MOST_VENT = 1.5, 4.5
VENT_RADIUS, VENT_TURBULENCE, VENT_TIME = 0.25, 0.15, 3.0
LEVER_MARGIN = 1.4  # identification finds about 0.7 of a long lever
OWN_PLANT, STOCK_PLANT = "the vehicle that it identified", "the stock vehicle"


class GateCheck(NamedTuple):
    passed: bool
    reason: str


class Checked(NamedTuple):
    model: Model
    left_out: dict[str, str]  # by part: why the model failed while it had that part
    last: GateCheck  # of `model`


def what_flies(
    model: Model, config: Config, newest: Track, downdraught: float = 0.0, keep_map: bool = False
) -> Checked:
    """`model`, less its tuning, then its map, then its vehicle, until it passes the trial."""
    left_out = {}
    if fault := _fault_under_vent(model, config, newest, downdraught):
        left_out["tuning"], model = fault, untuned(model)
    check = flies_stably(model, config, newest)
    for part, reduced in _reduced(model, config):
        if check.passed or (keep_map and part != "tuning"):
            break
        left_out[part], model = check.reason, reduced
        check = flies_stably(model, config, newest)
    return Checked(model, left_out, check)


def untuned(model: Model) -> Model:
    return with_id(replace(model, tuning=None, observer_tuning=None, gusts=None))


def _reduced(model: Model, config: Config) -> Iterator[tuple[str, Model]]:
    if model.tuning or model.observer_tuning:
        yield "tuning", (model := untuned(model))
    yield "map", (model := with_id(replace(model, gp=model.gp.blank())))
    preset = config.vehicle.airframe.vehicle()
    vehicle = structs.replace(preset, thrust_scale=model.vehicle.thrust_scale)
    yield "vehicle", with_id(replace(model, vehicle=vehicle))


def flies_stably(model: Model, config: Config, newest: Track | None = None) -> GateCheck:
    """Fly a figure eight in still air, on the vehicle that the logs show and on the stock one.

    So neither a map that has gone stale nor a wrong identification can upset the real flight. The
    cameras and the tilt filter are those of the `newest` flight, or else the usual ones.
    """
    setup, room = _trial(model, config, newest)
    plants = {OWN_PLANT: room.plant, STOCK_PLANT: PlantSettings()}
    kinds: list[ControllerKind] = ["dual", "observer"] if model.observer_tuning else ["dual"]
    errors = []
    for kind, (name, plant) in product(kinds, plants.items()):
        flight = simulate(replace(setup, controller=kind), structs.replace(room, plant=plant), 0)
        if fault := _fault(flight, strict=name == OWN_PLANT):
            pilot = " under the observer" * (kind == "observer")
            return GateCheck(False, f"a simulated flight of {name}{pilot} {fault}")
        errors.append(flight.rmse_m or 0.0)
    return GateCheck(True, f"it flies stably in simulation, within {100 * max(errors):.1f} cm RMS")


def _fault_under_vent(model: Model, config: Config, newest: Track, speed: float) -> str | None:
    """A tilted vehicle meets a downdraught from the side, and the drag's moment tips it further.

    With slow motors the attitude loop then rings, and a stiff tuning tumbles it. The tuner's
    linear loop does not show that.
    """
    if speed < LEAST_VENT or not (model.tuning or model.observer_tuning):
        return None
    setup, room = _trial(model, config, newest, LEVER_MARGIN)
    eight, speed = setup.mission, min(speed, MOST_VENT)
    assert isinstance(eight, FigureEight)
    # Away from the take-off, and with all the thrust there is: a lack of it is not the tuning's.
    x, y, z = eight.center[0] + eight.size[0] / 2, *eight.center[1:]
    safety = structs.replace(setup.config.safety, sustained_thrust=setup.config.limits.thrust_max)
    config = structs.replace(setup.config, safety=safety)
    vent = Jet((x, y, z + 1), (0.0, 0.0, -1.0), speed, VENT_RADIUS, spread=0.0)
    room = structs.replace(room, wind=WindSettings(jets=(vent,), jet_turbulence=VENT_TURBULENCE))
    flight = simulate(replace(setup, config=config, mission=Hover((x, y, z), VENT_TIME)), room, 0)
    fault = _fault(flight, strict=True)
    return fault and f"a simulated hover in the logs' downdraught of {speed:.1f} m/s {fault}"


def _trial(
    model: Model, config: Config, newest: Track | None, lever_factor: float = 1.0
) -> tuple[FlightSetup, Scenario]:
    """A figure eight in the middle of the arena, and the model's own vehicle in still air."""
    low, high = np.array(config.arena.min), np.array(config.arena.max)
    x, y, z = (0.5 * (low + high)).tolist()
    size = min(TRIAL_SIZE, 0.5 * float((high - low)[:2].min()))
    mission = FigureEight((x, y, min(z, low[2].item() + 1)), (size, size / 2), TRIAL_PERIOD, laps=1)
    # The user's obstacles, limits and thresholds suit the user's flights, and judge no model.
    trial = structs.replace(
        config,
        arena=structs.replace(config.arena, obstacles=()),
        limits=LimitsConfig(),
        safety=SafetyConfig(min_pose_rate_hz=SLOWEST_POSES_HZ),
    )
    # Nor does its thrust scale, which take-off learns anew. A weak vehicle would not take off.
    scale = config.vehicle.airframe.vehicle().thrust_scale
    vehicle = structs.replace(model.vehicle, thrust_scale=scale)
    plant = imitating(
        structs.replace(vehicle, drag_tilt_gain=lever_factor * vehicle.drag_tilt_gain),
        drift_gain(newest) if newest else PlantSettings().filter_gain,
    )
    room = Scenario(start=Start((x, y, low[2].item())), mocap=_cameras(config, newest), plant=plant)
    return FlightSetup(trial, mission, replace(model, vehicle=vehicle)), room


def _cameras(config: Config, newest: Track | None) -> MocapSettings:
    usual = MocapSettings(delay_s=config.mocap.latency_s)
    if newest is None:
        return usual
    return structs.replace(
        usual,
        rate_hz=float(np.clip(newest.pose_rate_hz, SLOWEST_POSES_HZ, 1000.0)),
        position_noise=min(Cameras.of([newest]).position_noise, MOST_POSITION_NOISE),
    )


def _fault(flight: SimResult, strict: bool) -> str | None:
    """On a vehicle that is not its own, a model may oscillate if the softening ends that."""
    if flight.outcome != "completed" or flight.rmse_m is None:
        return f"was {flight.outcome}: {flight.cause.cause if flight.cause else 'no cause given'}"
    if strict and flight.cause:
        return f"was not calm: {flight.cause.cause}"
    if not flight.rmse_m <= MAX_TRACKING_ERROR:
        limit = f"over the limit of {100 * MAX_TRACKING_ERROR:.0f} cm"
        return f"strayed {100 * flight.rmse_m:.0f} cm RMS, {limit}"
    if flight.touchdown_speed > MAX_TOUCHDOWN_SPEED:
        return f"touched down at {flight.touchdown_speed:.1f} m/s"
    return None
