"""Refusing, before take-off, a mission that cannot be flown."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from firmware_bridge.units import MAX_THRUST, to_degrees
from models.arrays import Array
from models.errors import InputError
from models.tilt_errors import DragMoment
from models.vehicle import GRAVITY, YAW_LEVER, Vehicle
from onboard.config import Config
from onboard.missions.heading import MAX_TURN_RATE, turn_rate
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.text.places import place_text

FLOOR_CLEARANCE = 0.1
MAX_JUMP = 0.02
MAX_VELOCITY_JUMP = 0.5
TURN_RESPONSE = 0.4  # s; the firmware spreads a step of the yaw rate over about this
_ROUNDING = 1e-6

# By how much each row exceeds a limit, the figure to show, and the text around its peak.
Demand = tuple[Array, Array, str]


def check_mission(
    trajectory: Trajectory, config: Config, vehicle: Vehicle, name: str = "the mission"
) -> None:
    """Raise `InputError` with the time and place at which the trajectory first breaks a limit."""
    if found := first_problem(trajectory, config, vehicle):
        row, problem = found
        place = place_text(trajectory.table[row, :3])
        raise InputError(f"{name}: at {row * TABLE_STEP:.2f} s, at {place} m, it {problem}")


def first_problem(
    trajectory: Trajectory, config: Config, vehicle: Vehicle
) -> tuple[int, str] | None:
    """The row, and what it does wrong there, with the cure after a semicolon."""
    demands = _demands(trajectory, config, vehicle)
    for excess, figure, text in chain(demands, _turn_demands(trajectory, config, vehicle)):
        broken = ~(excess <= _ROUNDING)
        if broken.any():
            return int(np.argmax(broken)), text.format(figure[np.argmax(excess)])
    return None


def _demands(trajectory: Trajectory, config: Config, vehicle: Vehicle) -> Iterator[Demand]:
    position, velocity, acceleration = np.split(trajectory.table, 3, axis=1)
    arena, limits = config.arena, config.limits
    for axis, low, high, values in zip("xyz", arena.min, arena.max, position.T, strict=True):
        yield (
            np.maximum(low - values, values - high),
            values,
            f"leaves the arena: {axis} reaches {{:.2f}} m, outside {low:g} to {high:g} m; "
            "move or shrink the mission, or correct [arena]",
        )
    yield (
        arena.min[2] + FLOOR_CLEARANCE - position[:, 2],
        position[:, 2],
        f"comes within {FLOOR_CLEARANCE} m of the arena's floor, down to z = {{:z.2f}} m; raise it "
        '(a trajectory file: in a mission file with kind = "trajectory" and offset = [0, 0, 1])',
    )
    obstacles = config.obstacles()
    if obstacles and (gap := obstacles.least_gap(position)).min() < 0:
        index = obstacles.gaps(position[np.argmax(gap < 0)]).argmin()
        yield (
            -gap,
            gap,
            f"meets the obstacle arena.obstacles[{index}]; keep the vehicle's radius of "
            f"{obstacles.vehicle_radius:.2f} m from it, or correct [arena]",
        )
    slower = "slow it down (period_s, speed or time_scale)"
    speed = np.abs(velocity).max(axis=1)
    yield (
        speed - limits.speed,
        speed,
        f"is too fast: up to {{:.2f}} m/s along an axis, and limits.speed is {limits.speed:g}; "
        + slower,
    )

    # The thrust that flies the reference in still air: T·b = a + g·e3 + drag∘v.
    drag = np.array([vehicle.drag_horizontal, vehicle.drag_horizontal, vehicle.drag_vertical])
    force = acceleration + np.array([0.0, 0.0, GRAVITY]) + drag * velocity
    thrust = np.linalg.norm(force, axis=1) / GRAVITY
    most = min(limits.thrust_max, vehicle.thrust_of(MAX_THRUST) / GRAVITY)
    bound = "limits.thrust_max is" if most == limits.thrust_max else "the vehicle has"
    cure = slower if most > 1 else "it cannot even hover, so lighten it"
    yield (
        thrust - most,
        thrust,
        f"needs too much thrust: up to {{:.2f}} times hover, and {bound} {most:.2f}; {cure}",
    )
    yield (
        limits.thrust_min - thrust,
        thrust,
        "drops too quickly: thrust down to {:.2f} times hover, and limits.thrust_min is "
        f"{limits.thrust_min:g}; {slower}",
    )
    tilt = _tilt_needed(force, velocity, np.exp(1j * _heading(trajectory)), vehicle)
    yield (
        tilt - limits.tilt_rad,
        to_degrees(tilt),
        "needs too much tilt: up to {:.0f}°, and limits.tilt_rad allows "
        f"{to_degrees(limits.tilt_rad):.0f}°; {slower}",
    )

    for values, rates, limit, unit in (
        (position, velocity, MAX_JUMP, "m"),
        (velocity, acceleration, MAX_VELOCITY_JUMP, "m/s"),
    ):
        unexplained = np.diff(values, axis=0) - TABLE_STEP * (rates[1:] + rates[:-1]) / 2
        jump = np.linalg.norm(unexplained, axis=1)
        jump[-1] = 0.0  # the last row is at the very end, which may be less than a step away
        yield jump - limit, jump, f"jumps by up to {{:.2f}} {unit}; make its pieces meet"


def _heading(trajectory: Trajectory) -> Array:
    if trajectory.heading is None:
        return np.zeros(len(trajectory.table))
    known = np.isfinite(trajectory.heading)
    return np.where(known, trajectory.heading, trajectory.heading[known][0])


def _turn_demands(trajectory: Trajectory, config: Config, vehicle: Vehicle) -> Iterator[Demand]:
    if trajectory.heading is None:
        return
    heading = _heading(trajectory)
    rate = np.abs(turn_rate(heading))
    slower = "slow it down (period_s, speed or time_scale), or choose another heading"
    yield (
        rate - MAX_TURN_RATE,
        to_degrees(rate),
        f"turns too fast: a yaw rate of up to {{:.0f}}°/s, and {to_degrees(MAX_TURN_RATE):.0f}°/s "
        f"is the most; {slower}",
    )
    # Two motors speed up and two slow down, each by a quarter of the torque over its lever.
    frame = config.vehicle.airframe
    change = np.abs(np.gradient(turn_rate(heading, TURN_RESPONSE), TABLE_STEP))
    turning = frame.inertia[2] * change / (YAW_LEVER * frame.arm * frame.mass)
    lifting = np.linalg.norm(trajectory.table[:, 6:] + [0.0, 0.0, GRAVITY], axis=1)
    yield (
        turning - np.minimum(vehicle.thrust_of(1.0) - lifting, lifting),
        to_degrees(change),
        f"changes its yaw rate faster than the motors can: by up to {{:.0f}}°/s²; {slower}",
    )


def _tilt_needed(force: Array, velocity: Array, nose: Array, vehicle: Vehicle) -> Array:
    """The larger of the tilt and its command, which has the moment of the drag to overcome too."""
    tilt = force @ [1, 1j, 0] / np.maximum(np.linalg.norm(force, axis=1), 1e-9)
    drag = -vehicle.drag_horizontal * velocity @ [1, 1j, 0] / nose
    moment = DragMoment(rate_integral=drag[0])
    unasked = nose * np.array([moment.advance(TABLE_STEP, value) for value in drag.tolist()])
    command = vehicle.tilt_command(tilt, unasked)
    return np.arcsin(np.minimum(np.maximum(abs(tilt), abs(command)), 1.0))
