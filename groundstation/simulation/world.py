"""A room with a vehicle in it: commands go in, poses come out. `sim` and `rig` share it."""

import math
from collections import deque
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from msgspec.structs import replace

from firmware_bridge.messages import MOTORS_OFF, Command
from groundstation.simulation.battery import Battery
from groundstation.simulation.faults import TIME_TOLERANCE, FaultSchedule
from groundstation.simulation.inertial_sensors import InertialSensors
from groundstation.simulation.mocap import Mocap
from groundstation.simulation.plant import (
    ZERO,
    MakePlant,
    PlantCondition,
    TrueState,
)
from groundstation.simulation.plant_choice import build_plant
from groundstation.simulation.rotations import body_axes, body_z, from_angles, length, to_angles
from groundstation.simulation.scenario import Scenario
from groundstation.simulation.wind import ScenarioWind
from models.arrays import Vector3
from models.errors import InputError
from models.vehicle import GRAVITY
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.shapes import build_trajectory
from onboard.obstacles.landing_spot import LANDING_GAP, open_place

SLOW_PERIOD = 0.01  # of the battery, the faults and the tumble detector
# The firmware's tumble rule: the accelerometer's z in g, and for how long it may be below that.
TUMBLE_LIMITS = ((0.5, 1.0), (-0.2, 0.1))
FREE_FALL_G = 0.1
LIFT_OFF_HEIGHT = 0.002
NEAR_FLOOR = 0.1  # from higher up, no step of the plant reaches the floor


class External(Protocol):
    """A disturbance that a scenario cannot describe, on the scenario's clock."""

    def __call__(self, clock: float, position: Vector3, velocity: Vector3) -> Vector3:
        """An acceleration in the world frame."""

    def seen(self, clock: float, state: TrueState) -> TrueState:
        """What the cameras see of `state`, before the scenario's own noise and faults."""


class Touchdown(NamedTuple):
    time: float
    speed: float  # in three dimensions


class World:
    """`time` starts at zero, at power-on. The motors obey `send`: firmware rules are not here."""

    def __init__(
        self,
        config: Config,
        scenario: Scenario,
        seed: int,
        external: External | None = None,
        make_plant: MakePlant | None = None,
    ) -> None:
        self.scenario = scenario
        self.airframe = config.vehicle.airframe
        self.faults = FaultSchedule(scenario.faults)
        self.time = 0.0
        self.grounded = True
        self.tumbled = False
        self.motors_spun = False
        self.touchdowns: list[Touchdown] = []
        self.arena_excursion = 0.0  # the furthest past a wall or the ceiling so far
        self.contacts = 0  # how often it has begun to touch an obstacle, which does not stop it
        self.least_gap = math.inf  # between the vehicle and an obstacle
        self.highest = 0.0  # above the floor
        # Whoever can see the mission start sets this to False, and calls `start_clock`.
        self.clock_starts_with_motors = True

        wind_rng, mocap_rng, imu_rng, inertial_rng = np.random.default_rng(seed).spawn(4)
        position = start_position(config, scenario)
        start = TrueState(position, quaternion=from_angles(0.0, 0.0, scenario.start.heading_rad))
        if scenario.plant.kind == "rotorpy" and any(f.kind == "motor" for f in scenario.faults):
            raise InputError("scenario, faults: rotorpy has no motor fault; use another plant")
        make_plant = make_plant or partial(
            build_plant, scenario.plant, estimator=config.link.estimator, rng=imu_rng
        )
        self._plant = make_plant(self.airframe, start)
        self._plant_time = 0.0
        self.floor = position[2]
        self._arena_min, self._arena_max = config.arena.min, config.arena.max
        self._obstacles = config.obstacles() or None
        self._touching: set[int] = set()
        self._gaps_taken_at, self._room_to_move = position, 0.0
        self._wind = ScenarioWind(scenario.wind, wind_rng)
        self._external, self._air = external, ZERO
        self._mocap = Mocap(scenario.mocap, config.mocap.body, self.faults, mocap_rng)
        self._battery = Battery(scenario.battery, self.airframe.battery_low_voltage)
        self._condition = PlantCondition()
        imitated = scenario.plant.vehicle
        self._command_delay = imitated.delay if imitated else scenario.plant.command_delay_s
        self._command = MOTORS_OFF
        self._under_way: deque[tuple[float, Command]] = deque()
        self._clock_runs, self._clock_start = False, 0.0
        self._slow_ticks = 0
        self._inertial = InertialSensors(inertial_rng)
        self._last_velocity, self._watched_at = ZERO, -SLOW_PERIOD
        self._force = ZERO  # specific, in the body's frame, over the last `SLOW_PERIOD`
        self._tilted_for = [0.0] * len(TUMBLE_LIMITS)
        self._run_due_events()

    @property
    def truth(self) -> TrueState:
        """The position is carried on from the plant's last step to `time`."""
        state, lag = self._plant.state, self.time - self._plant_time
        if lag < TIME_TOLERANCE:
            return state
        (x, y, z), (vx, vy, vz) = state.position, state.velocity
        return state._replace(position=(x + lag * vx, y + lag * vy, z + lag * vz))

    @property
    def attitude(self) -> Vector3:
        """Roll, pitch and yaw, as the firmware estimates them."""
        state = self._plant.state
        if estimate := getattr(self._plant, "estimated_attitude", None):
            state = state._replace(quaternion=from_angles(*estimate))
        if self._external:  # a tilt that the cameras saw in a logged flight, its gyro felt too
            state = self._external.seen(self.clock, state)
        (roll, pitch, yaw), trim = to_angles(state.quaternion), self.scenario.plant.trim_rad
        return roll - trim[0], pitch - trim[1], yaw

    @property
    def integrals(self) -> dict[str, float]:
        """Of the firmware's PIDs. Empty while the motors are off, and on a plant without them."""
        return getattr(self._plant, "integrals", {})

    @property
    def wind(self) -> Vector3:
        """At the vehicle, in the plant's last step."""
        return self._air

    @property
    def voltage(self) -> float:
        return self._battery.voltage

    @property
    def battery_low(self) -> bool:
        return self._battery.low

    @property
    def clock(self) -> float:
        """The scenario's time; zero until it starts."""
        return self._clock()

    def start_clock(self, elapsed: float = 0.0) -> None:
        if not self._clock_runs:
            self._clock_runs, self._clock_start = True, self.time - elapsed

    def send(self, command: Command) -> None:
        """`command` reaches the motors after the command delay, and holds until the next."""
        roll, pitch = self.scenario.plant.trim_rad
        if roll or pitch:
            command = replace(command, roll=command.roll + roll, pitch=command.pitch + pitch)
        self._under_way.append((self.time + self._command_delay, command))

    def read_inertial(self) -> tuple[Vector3, float]:
        """What the accelerometer and the barometer say. A shock between two readings is missed."""
        height = self._plant.position[2] - self.floor
        return self._inertial.read(self.time, self._force, height, self._command.thrust > 0)

    def pose_messages(self) -> list[tuple[float, bytes]]:
        """What has arrived from motion capture since the last call, with its time of arrival."""
        return self._mocap.arrived(self.time)

    def advance(self, until: float) -> None:
        """The plant takes whole steps only, so its path and cost do not depend on the calls."""
        until = max(until, self.time)
        self.time, max_step = self._plant_time, self._plant.max_step
        while True:
            self._run_due_events()
            end = min(self.time + max_step, self._mocap.next_capture)
            if self._under_way:
                due = self._under_way[0][0]
                end = min(end, due)
            if end > until + TIME_TOLERANCE:
                break
            self._step(end - self.time)
            self.time = self._plant_time = end
        self.time = until

    def _clock(self) -> float:
        return self.time - self._clock_start if self._clock_runs else 0.0

    def _run_due_events(self) -> None:
        now = self.time + TIME_TOLERANCE
        while self._under_way and self._under_way[0][0] <= now:
            self._command = self._under_way.popleft()[1]
            if self._command.thrust > 0:
                self.motors_spun = True
                if self.clock_starts_with_motors:
                    self.start_clock()
        if self._slow_ticks * SLOW_PERIOD <= now:
            self._slow_ticks += 1
            self._update_condition()
            self._watch_vehicle()
        if self._mocap.next_capture <= now:
            seen = self._external.seen(self.clock, self.truth) if self._external else self.truth
            self._mocap.capture(self.time, seen)

    def _step(self, dt: float) -> None:
        plant, clock = self._plant, self._clock()
        position = plant.position
        # The whole state is made only where the floor or an outside push may need it.
        near_floor = position[2] - self.floor < NEAR_FLOOR
        before = plant.state if near_floor or self._external else None
        push = (
            self._external(clock, position, before.velocity) if self._external and before else ZERO
        )
        self._air = self._wind.at(self.time, clock, position)
        plant.step(dt, self._command, self._air, push, self._condition)
        height = plant.position[2] - self.floor
        if height > LIFT_OFF_HEIGHT:
            self.grounded = False
        elif height <= 0:
            if not self.grounded:
                self.touchdowns.append(Touchdown(self.time + dt, math.hypot(*plant.state.velocity)))
            self.grounded = True
            self._rest_on_floor(before or plant.state)

    def _rest_on_floor(self, state: TrueState) -> None:
        """The floor neither bounces nor slips. The vehicle settles on its feet or on its back."""
        roll = pitch = 0.0
        for hand in self.scenario.hand:
            if hand.after <= self.time < hand.after + hand.duration:
                roll, pitch = hand.roll_rad, hand.pitch_rad
        if self.motors_spun and body_z(state.quaternion)[2] < 0:
            roll = math.pi
        heading = to_angles(state.quaternion)[2]
        x, y, _ = state.position
        self._plant.state = TrueState((x, y, self.floor), ZERO, from_angles(roll, pitch, heading))

    def _update_condition(self) -> None:
        clock = self._clock() if self._clock_runs else None
        self.faults.update(self.time, clock)
        self._battery.update(SLOW_PERIOD, self._command.thrust, self.faults.amount("battery"))
        payload = self.scenario.payload
        loaded = clock is not None and clock + TIME_TOLERANCE >= payload.at
        self._condition = PlantCondition(
            self.scenario.plant.mass_factor * (1 + payload.share * loaded),
            self._battery.thrust_factor,
            self._battery.motor_ceiling,
            1 - self.faults.amount("motor"),
        )

    def _watch_vehicle(self) -> None:
        position, velocity, quaternion, _ = self._plant.state
        x, y, z = position
        low, high = self._arena_min, self._arena_max
        self.arena_excursion = max(
            self.arena_excursion, low[0] - x, x - high[0], low[1] - y, y - high[1], z - high[2]
        )
        self.highest = max(self.highest, z - self.floor)
        if self.motors_spun:
            self._watch_obstacles(position)

        last, dt = self._last_velocity, max(self.time - self._watched_at, SLOW_PERIOD / 2)
        self._last_velocity, self._watched_at = velocity, self.time
        fx, fy = (velocity[0] - last[0]) / dt, (velocity[1] - last[1]) / dt
        fz = (velocity[2] - last[2]) / dt + GRAVITY
        a, b, c = body_axes(quaternion)
        up = fx * c[0] + fy * c[1] + fz * c[2]
        self._force = fx * a[0] + fy * a[1] + fz * a[2], fx * b[0] + fy * b[1] + fz * b[2], up
        upward, falling = up / GRAVITY, length(fx, fy, fz) < FREE_FALL_G * GRAVITY
        self.tumbled = False
        for index, (limit, seconds) in enumerate(TUMBLE_LIMITS):
            tilted = upward < limit and not falling
            self._tilted_for[index] = self._tilted_for[index] + SLOW_PERIOD if tilted else 0.0
            self.tumbled |= self._tilted_for[index] > seconds

    def _watch_obstacles(self, position: Vector3) -> None:
        """No gap shrinks by more than the vehicle moves, so most calls need not measure them."""
        last = self._gaps_taken_at
        moved = length(position[0] - last[0], position[1] - last[1], position[2] - last[2])
        if self._obstacles is None or moved < self._room_to_move:
            return
        gaps = self._obstacles.gaps(position).tolist()
        touching = {index for index, gap in enumerate(gaps) if gap < 0}
        self.contacts += len(touching - self._touching)
        self._touching, self.least_gap = touching, min(self.least_gap, min(gaps))
        self._gaps_taken_at, self._room_to_move = position, min(gaps) - max(self.least_gap, 0.0)


def check_above_floor(setup: FlightSetup, scenario: Scenario) -> None:
    """Refuse a mission that leads into the simulated floor, which is level with the start."""
    config = setup.config
    floor = start_position(config, scenario)[2]
    if floor <= config.arena.min[2]:
        return
    path = build_trajectory(setup.mission, config.arena, config.vehicle.airframe.radius)
    if (lowest := path.table[:, 2].min()) <= floor + LIFT_OFF_HEIGHT:
        raise InputError(
            f"scenario, start: the simulated floor is level with the start, at z = {floor:g} m, "
            f"and the mission goes down to z = {lowest:.2f} m; there is no stand, so lower "
            "[start] position, or raise the mission"
        )


def start_position(config: Config, scenario: Scenario) -> Vector3:
    if scenario.start.position:
        return scenario.start.position
    arena, obstacles = config.arena, config.obstacles()
    x, y = (
        0.0 if low + (high - low) / 10 < 0 < high - (high - low) / 10 else (low + high) / 2
        for low, high in zip(arena.min[:2], arena.max[:2], strict=True)
    )
    if (obstacles.level_gaps((x, y)) < LANDING_GAP / 2).any():
        x, y = open_place(obstacles, arena.min, arena.max).tolist()
    return x, y, 0.0 if arena.min[2] <= 0 < arena.max[2] else arena.min[2]
