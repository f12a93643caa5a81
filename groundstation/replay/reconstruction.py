"""A logged flight rebuilt for the simulator: its vehicle, sensors, mission and disturbance."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from msgspec import structs

from firmware_bridge.units import MAX_THRUST
from groundstation.flights.filter_drift import drift_gain
from groundstation.flights.flight_data import FlightData
from groundstation.flights.track import ATTITUDE_LOOP, Track
from groundstation.flights.track_io import track_of_log
from groundstation.replay.disturbance import Disturbance, recover
from groundstation.replay.imported import (
    Spans,
    airborne_stretches,
    jumps_of_reference,
    never_airborne,
    outside,
    smoothed_path,
    with_room_for,
)
from groundstation.replay.live_mission import mission_as_flown
from groundstation.replay.open_loop import SETTLING_TIME, matching_plant
from groundstation.replay.variation import Variation, vary
from groundstation.simulation.flight import simulate
from groundstation.simulation.plant_choice import imitating
from groundstation.simulation.scenario import (
    BatterySettings,
    Fault,
    MocapSettings,
    PlantSettings,
    Scenario,
    Start,
)
from groundstation.training.identify import identify
from models.arrays import Array, Vector3
from models.attitude import tilt_and_heading
from models.errors import InputError
from models.model_file import with_id
from models.vehicle import GRAVITY
from onboard.flight.setup import FlightSetup
from onboard.log.format import Step
from onboard.log.reader import FlightLog, read_log
from onboard.missions.spec import Live, Table
from onboard.missions.trajectory import TABLE_STEP, Trajectory

AIRBORNE_HEIGHT = 0.01
MIN_AIRBORNE_POSES = 50
TROUBLE_LEAD = 0.55
EASE_DURATION = 2.0  # from rest into an imported path, and out of it
MIN_SCORED_DURATION = 1.0
LEAST_THRUST_RESERVE = 1.2  # full thrust over what the flight often needs
MOST_THRUST_SCALE = 1.4  # of the preset's
SLOWEST_MOTORS, LEAST_SLOPE = 0.07, 0.9  # beyond these, the stock attitude loop begins to ring
QUICKEST_FLYABLE_LOOP = 0.065  # lag plus delay
# What the logged battery did to thrust is in the disturbance already.
STEADY_BATTERY = BatterySettings(drain_v_per_min=0.0, thrust_loss_per_v=0.0)


@dataclass(frozen=True, eq=False)
class Reconstruction:
    setup: FlightSetup
    scenario: Scenario
    disturbance: Disturbance
    # The logged error (n, 3), and the mission times at which to compare another flight with it.
    logged_error: Array
    scored: tuple[float, float]
    notes: tuple[str, ...] = ()
    unscored: Spans = ()  # within `scored`
    mission_start: float = 0.0  # on the disturbance's clock


def reconstruct(log: FlightLog, variation: Variation) -> Reconstruction:
    """The disturbance keeps its place in the mission, however long this take-off lasts."""
    track = track_of_log(log)
    if log.imported:
        return reconstruct_track(track, variation)
    return _synchronised(_flown(log, track, variation))


def reconstruct_track(track: Track, variation: Variation) -> Reconstruction:
    """Without the log's own mission: the longest sound stretch becomes one."""
    return _synchronised(_of_longest_stretch(track, variation))


def logged_conditions(path: Path) -> tuple[Scenario, Disturbance]:
    """What a rig needs to play a log."""
    log = read_log(path)
    rebuilt = reconstruct(log, vary(log))
    return rebuilt.scenario, rebuilt.disturbance


def _synchronised(rebuilt: Reconstruction) -> Reconstruction:
    begins = _time_to_mission(rebuilt)
    disturbance = replace(rebuilt.disturbance, start=rebuilt.disturbance.start + begins)
    return replace(rebuilt, disturbance=disturbance, mission_start=begins)


def _time_to_mission(rebuilt: Reconstruction) -> float:
    """From the motors' first spin, where a scenario's clock starts. A trial take-off tells."""
    trial = structs.replace(rebuilt.scenario, clock="mission", faults=(Fault("stop", at=0.0),))
    held = replace(rebuilt.disturbance, start=math.inf)
    outputs = simulate(rebuilt.setup, trial, seed=0, external=held).outputs
    spin = next((output.t for output in outputs if output.command.thrust > 0), 0.0)
    begin = next((o.t - o.mission_time for o in outputs if o.mission_time is not None), spin)
    imitated = rebuilt.scenario.plant.vehicle
    assert imitated is not None
    return begin - spin - imitated.delay


def _flown(log: FlightLog, track: Track, variation: Variation) -> Reconstruction:
    steps = log.unbroken_steps
    if not steps or steps[-1].output.outcome != "completed":
        steps = _before_the_trouble(steps)
    table = FlightData.of_steps(steps, track, log.config)
    mission = np.flatnonzero(np.isfinite(table.mission_time))
    lifted = track.position[:, 2] > track.position[:1, 2] + AIRBORNE_HEIGHT
    aloft = np.flatnonzero(lifted & (track.t <= table.t.max(initial=-np.inf)))
    if len(aloft) < MIN_AIRBORNE_POSES or not len(mission):
        raise InputError(
            f"{log.path}: this flight never got under way on its mission; "
            "give the log of one that did"
        )
    learned = float(table.thrust_scale[mission[0]])
    airborne = track.cut(slice(aloft[0], aloft[-1] + 1), history=SETTLING_TIME)
    x, y, floor = track.position[: max(aloft[0] // 2, 1)].mean(axis=0).tolist()
    prior = structs.replace(log.setup.vehicle, thrust_scale=learned)
    found = identify([airborne], prior)
    plant = matching_plant(airborne, found, drift_gain(track), floor)
    mission_start = float((table.t - table.mission_time)[mission[0]])
    delays = [
        frame.received - t
        for step in steps
        for each in step.in_order
        for frame, t in zip(each.input.poses, each.output.pose_times, strict=False)
        if t is not None
    ]
    latency = log.config.mocap.latency_s
    jitter = float(np.clip(np.mean(delays) - latency, 0.0, 0.02))
    end = float(table.mission_time[mission[-1]])
    cut_short = f"the logged flight was cut short, so both errors end {end:.1f} s into its mission"
    setup = variation.applied_to(log.setup)
    if isinstance(setup.mission, Live):
        setup = replace(setup, mission=mission_as_flown(setup.mission, log.config, steps))
    return Reconstruction(
        setup,
        _scenario(track, plant, (x, y, floor), _mocap(airborne, latency, jitter)),
        recover(airborne, found.vehicle, plant, floor, mission_start),
        table.mission.error,
        (0.0, end),
        () if steps[-1].output.outcome else (cut_short,),
    )


def _before_the_trouble(steps: list[Step]) -> list[Step]:
    """What cut a mission short began before it was noticed, and is no wind to fly through."""
    end = max((s.input.t for s in steps if s.output.phase == "mission"), default=-math.inf)
    return [step for step in steps if step.input.t <= end - TROUBLE_LEAD]


def _of_longest_stretch(track: Track, variation: Variation) -> Reconstruction:
    parts = airborne_stretches(track)
    needed = EASE_DURATION + MIN_SCORED_DURATION
    flown = max(parts, key=lambda part: part.t[-1] - part.t[0], default=None)
    if flown is None or np.ptp(flown.t) < needed + TABLE_STEP:
        raise never_airborne(track, needed)
    path = smoothed_path(flown.t, flown.position if flown.reference is None else flown.reference)
    notes = [f"the longest sound stretch is flown again: {path.duration:.1f} s"]
    if flown.reference is None:
        notes.append("the log has no reference, so the mission is the flown path, smoothed")
    config = with_room_for(variation.config, [flown])
    start = (float(path.table[0, 0]), float(path.table[0, 1]), config.arena.min[2])
    # A plant that imitates the flight must match its quick swings too.
    found = identify([flown], variation.vehicle, corner_hz=math.inf)
    vehicle, model = found.vehicle, variation.model
    preset = track.airframe.vehicle()
    usual_most = float(np.quantile(flown.command[:, 2], 0.9))
    usual_thrust = max(GRAVITY, vehicle.thrust_of(usual_most))
    if (needed := vehicle.thrust_command(LEAST_THRUST_RESERVE * usual_thrust)) > MAX_THRUST:
        scale = max(preset.thrust_scale, vehicle.thrust_scale * needed / MAX_THRUST)
        scale = min(scale, MOST_THRUST_SCALE * preset.thrust_scale)
        notes.append(
            f"the logged vehicle hovers at {vehicle.hover_thrust:.0%} thrust and often needs "
            f"{usual_most:.0%}. A radio setpoint ends at {MAX_THRUST:.0%}, which is too little "
            f"reserve, so it flies with {scale / vehicle.thrust_scale:.2f} times the thrust here"
        )
        flown = replace(flown, command=flown.command * [1, 1, vehicle.thrust_scale / scale])
        vehicle = structs.replace(vehicle, thrust_scale=scale)
        if model is not None:
            stronger = structs.replace(model.vehicle, thrust_scale=scale)
            model = with_id(replace(model, vehicle=stronger, parent=model.id))

    mission = Table(TABLE_STEP, tuple(map(tuple, _eased(path).tolist())), name=track.name[:255])
    # Easing in loses half its duration: the mission's clock is ahead of the path's by that.
    mission_start = float(flown.t[0]) - EASE_DURATION / 2
    matched = None
    if not flown.other_controller:
        matched = matching_plant(
            flown, replace(found, vehicle=vehicle), drift_gain(track), start[2]
        )
    disturbance = recover(flown, vehicle, matched, start[2], mission_start)
    if matched is None:
        notes.append("another controller flew this; the new flight has the PID's attitude loop")
        lag, slope = min(vehicle.thrust_lag, SLOWEST_MOTORS), max(vehicle.thrust_slope, LEAST_SLOPE)
        if (lag, slope) != (vehicle.thrust_lag, vehicle.thrust_slope):
            notes.append(
                f"the logged thrust has a lag of {vehicle.thrust_lag:.2f} s and a slope of "
                f"{vehicle.thrust_slope:.2f}, with which the PID would ring; the new flight's "
                f"motors have {lag:.2f} s and {slope:.2f}"
            )
        plant = imitating(structs.replace(vehicle, thrust_lag=lag, thrust_slope=slope), 0.0)
    elif vehicle.attitude_lag + vehicle.delay < QUICKEST_FLYABLE_LOOP:
        # Setpoints that step at 10 Hz would saturate its motors.
        notes.append(
            "the logged attitude loop is quicker than the firmware's PID, which dgpmpc flies with; "
            "the preset's is used here"
        )
        stock = {key: getattr(preset, key) for key in ATTITUDE_LOOP}
        plant = imitating(structs.replace(vehicle, **stock), 0.0)
    else:
        plant = matched
    scored = (EASE_DURATION, path.duration)
    t = flown.t - mission_start
    within = (t >= scored[0]) & (t <= scored[1])
    jumps = tuple((a - mission_start, b - mission_start) for a, b in jumps_of_reference(flown))
    if (left_out := within & ~outside(t, jumps)).any():
        notes.append(
            "the logged reference jumps, which no vehicle can follow; the "
            f"{left_out.sum() / flown.pose_rate_hz:.1f} s around that are left out of both errors"
        )
    within &= ~left_out
    error = np.empty((0, 3)) if flown.reference is None else flown.position - flown.reference
    return Reconstruction(
        FlightSetup(config, mission, model, variation.controller),
        _scenario(flown, plant, start, _mocap(flown, config.mocap.latency_s, 0.0)),
        disturbance.faded_in(EASE_DURATION / 2),
        error[within[: len(error)]],
        scored,
        tuple(notes),
        jumps,
    )


def _eased(path: Trajectory) -> Array:
    """Rows of p(τ(t)), where the pace τ' rises from 0 to 1 at the start and falls at the end."""
    times = np.arange(0.0, path.duration + EASE_DURATION, TABLE_STEP)
    ramp = np.minimum(np.minimum(times, times[::-1]) / EASE_DURATION, 1.0)
    pace = (ramp * ramp * (3 - 2 * ramp))[:, None]
    position, velocity, acceleration = np.hsplit(
        path.sample((np.cumsum(pace) - pace[:, 0] / 2) * TABLE_STEP), 3
    )
    pace_rate = np.gradient(pace, TABLE_STEP, axis=0)
    return np.hstack([position, velocity * pace, acceleration * pace**2 + velocity * pace_rate])


def _scenario(track: Track, plant: PlantSettings, start: Vector3, mocap: MocapSettings) -> Scenario:
    return Scenario(
        start=Start(start, tilt_and_heading(track.quaternion[0].tolist())[2]),
        plant=plant,
        battery=STEADY_BATTERY,
        mocap=mocap,
    )


def _mocap(track: Track, delay: float, jitter: float) -> MocapSettings:
    """The log's own noise is replayed, that of its times too.

    A trace of fresh noise keeps poses from seeming frozen.
    """
    rate_hz = float(np.clip(track.pose_rate_hz, 20.0, 500.0))
    return MocapSettings(
        rate_hz, delay, jitter, exact_stamps=True, position_noise=2e-5, angle_noise_rad=2e-4
    )
