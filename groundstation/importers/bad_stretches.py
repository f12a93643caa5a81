"""The stretches of a flight that nothing may be learned from. Each finder marks poses."""

import numpy as np

from groundstation.importers.recording import Recording
from groundstation.importers.series import Series, rate_of, widened
from models.arrays import Array, Mask
from models.signals import interpolate, stretches
from models.vehicle import GRAVITY

GROUND_CLEARANCE = 0.15  # clear of the ground effect
STANDING_SPEED = 0.02
STANDING_TIME = 0.3
LANDING_SPEED = 0.3
LINE_REACH = 0.06
LINE_TOLERANCE = 3e-4  # of the change along the line; measurements are far rougher
LINE_TIME = 0.1
FROZEN_TIME = 0.2
SETTLING_TIME = 0.4  # of the attitude, after a command
SETTLED_STD = 0.03  # rad
MAX_TILT = 1.05
MAX_SPEED = 8.0
MAX_THRUST_COMMAND = 1.5
MAX_UNEXPLAINED = 5.0  # m/s²
LOSS_OF_CONTROL_LEAD = 1.0  # it begins well before a limit is passed


def under_power(flight: Recording) -> Mask:
    """Thrust of at least half its usual level, whatever its unit."""
    thrust = flight.command[:, 2]
    positive = thrust[thrust > 0]
    return thrust > (np.quantile(positive, 0.75) / 2 if len(positive) else 0.0)


def on_ground(flight: Recording) -> Mask:
    """Standing with little thrust, or close above a place where it stood.

    A log with no such stretch began in the air. Its origin may be aloft too, so zero is the floor
    only where the vehicle comes to a stop there.
    """
    t, height, powered = flight.t, flight.position[:, 2], under_power(flight)
    speed = np.linalg.norm(rate_of(t, flight.position, STANDING_TIME / 2), axis=1)
    still = speed < STANDING_SPEED
    rests = [rest for rest in stretches(still & ~powered) if np.ptp(t[rest]) >= STANDING_TIME]
    levels = [float(np.median(height[rest])) for rest in rests]
    ground = height < min(levels, default=-np.inf) + GROUND_CLEARANCE
    if not rests:
        for low in stretches(np.abs(height) < GROUND_CLEARANCE):
            idles = np.any(~powered[low] & (speed[low] < LANDING_SPEED))
            ground[low] = idles or still[low].mean() > 0.5
    for rest, level in zip(rests, levels, strict=True):
        for near in stretches(np.abs(height - level) < GROUND_CLEARANCE):
            ground[near] |= near.start <= rest.start < near.stop
    return ground


def extrapolated_commands(flight: Recording) -> Mask:
    """Roll and pitch commands on an exact slope: telemetry was lost, and a tool filled it in."""
    commands = flight.commands
    straight = _on_a_slope(Series(commands.t, commands.values[:, :2]))
    return Series(commands.t, straight[:, None].astype(float)).held_at(flight.t)[:, 0] > 0


def frozen_commands(flight: Recording) -> Mask:
    """Commands that stand still while the attitude moves on. A stick held steady is sound."""
    frozen = np.zeros(len(flight.t), dtype=bool)
    for run in _constant_runs(flight.t, flight.command, SETTLING_TIME):
        settled = flight.angles[run, :2][flight.t[run] >= flight.t[run.start] + SETTLING_TIME]
        frozen[run] = len(settled) > 0 and settled.std(axis=0).max() > SETTLED_STD
    return frozen


def stale_poses(flight: Recording) -> Mask:
    """Positions on an exact line, or repeated while the commands go on."""
    stale = _on_a_slope(Series(flight.t, flight.position))
    steps = np.abs(np.diff(flight.position, axis=0))
    # In whole millimetres a good hover repeats its position too, but not its attitude.
    coarse = not np.any((steps > 0) & (steps < 5e-4))
    pose = np.hstack([flight.position, flight.attitude]) if coarse else flight.position
    for run in _constant_runs(flight.t, pose, FROZEN_TIME):
        stale[run] |= np.ptp(flight.command[run], axis=0).any()
    return stale


def divergence(flight: Recording) -> Mask:
    """A tilt, speed or command that no controlled flight has."""
    thrust = flight.command[:, 2]
    return (
        (flight.thrust_axis[:, 2] < np.cos(MAX_TILT))
        | (np.linalg.norm(flight.velocity, axis=1) > MAX_SPEED)
        & ~widened(flight.t, jumps(flight), 0.2, 0.2)
        | (np.abs(flight.command[:, :2]).max(axis=1) > MAX_TILT)
        | (thrust < 0)
        | (thrust > MAX_THRUST_COMMAND)
    )


def jumps(flight: Recording) -> Mask:
    """A pose further from its neighbours than any acceleration or turn could take it."""
    t, position = flight.t, flight.position
    steps = np.diff(t)
    velocity = np.diff(position, axis=0) / steps[:, None]
    shorter = np.minimum(steps[1:], steps[:-1])
    kink = np.linalg.norm(np.diff(velocity, axis=0), axis=1) * shorter
    turn = (flight.rotation[:-1].inv() * flight.rotation[1:]).magnitude()
    moved = np.pad(kink > 0.04 + 2 * GRAVITY * shorter**2, 1)
    return (moved | np.pad(turn > 0.3 + 10 * steps, (1, 0))) & ~flight.incomplete


def collisions(flight: Recording, thrust_scale: float) -> Mask:
    """Acceleration that thrust and gravity do not explain: a collision, a tether or a hand."""
    thrust = flight.filtered(thrust_scale * flight.command[:, 2:] * flight.thrust_axis)
    unexplained = flight.specific_force - thrust
    return flight.differentiable & (np.linalg.norm(unexplained, axis=1) > MAX_UNEXPLAINED)


def _on_a_slope(series: Series) -> Mask:
    t, reach = series.t, max(LINE_REACH, series.period)
    before, after = (interpolate(t + shift, t, series.values) for shift in (-reach, reach))
    bend = np.linalg.norm((before + after) / 2 - series.values, axis=1)
    straight = bend < LINE_TOLERANCE * np.linalg.norm(after - before, axis=1) / 2
    for run in stretches(straight):
        straight[run] = np.ptp(t[run]) >= max(LINE_TIME, 3 * series.period)
    return widened(t, straight, 1.5 * reach, 1.5 * reach)


def _constant_runs(t: Array, values: Array, shortest: float) -> list[slice]:
    repeats = stretches(np.abs(np.diff(values, axis=0)).max(axis=1) == 0)
    return [slice(r.start, r.stop + 1) for r in repeats if t[r.stop] - t[r.start] >= shortest]
