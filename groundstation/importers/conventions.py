"""Units and signs, checked against the physics of the flight instead of trusted.

A quadrotor accelerates along its thrust axis b: a + g·e3 = k·thrust·b, so that its horizontal
acceleration is about g times its tilt, and its tilt follows the commands. Each check corrects
only on clear evidence, and says so.
"""

import math
from dataclasses import replace

import numpy as np

from groundstation.importers.mapping import METRES_PER, RADIANS_PER, thrust_shares_per
from groundstation.importers.recording import Recording
from groundstation.importers.series import Series, correlation, variation
from models.arrays import Array, Mask
from models.errors import InputError
from models.signals import rms
from models.vehicle import GRAVITY, Airframe

# Wind and noise move a ratio of sizes by a few times, a wrong unit by 57 times or more.
WRONG_RATIO, RIGHT_RATIO = math.log(12.0), math.log(3.0)
CLEAR_CORRELATION = 0.5
NO_CORRELATION = 0.4
CLEAR_ACCELERATION = 0.4  # m/s², well above noise and gusts
USUAL_RESPONSE = 0.08  # s, from a command to the attitude
THRUST_SCALES = (7.0, 60.0)
THRUST_SCALE_TOLERANCE = 0.4  # what a flight can learn during take-off


def correct_pose_units(flight: Recording, flying: Mask, warnings: list[str]) -> Recording:
    """Choose the units of length and angle under which acceleration ≈ g·tilt."""
    is_euler = flight.attitude.shape[1] == 3
    tilt = flight.attitude[:, :2] if is_euler else flight.thrust_axis[:, :2]
    felt = rms(variation(flight.t, flight.acceleration[:, :2], flying))
    explained = GRAVITY * rms(variation(flight.t, flight.filtered(tilt), flying))
    stated = flight.units.length, flight.units.attitude
    if min(felt, explained) < 1e-9:
        return flight

    def factors(units: tuple[str, str]) -> tuple[float, float]:
        return (
            METRES_PER[units[0]] / METRES_PER[stated[0]],
            RADIANS_PER[units[1]] / RADIANS_PER[stated[1]],
        )

    def misfit(units: tuple[str, str]) -> float:
        length, angle = factors(units)
        if angle * np.quantile(np.abs(tilt[flying]).max(axis=1), 0.75) > 1.0:
            return math.inf
        return abs(math.log(felt * length / (explained * angle)))

    angle_units = list(RADIANS_PER) if is_euler else [stated[1]]
    best = min(((length, angle) for length in METRES_PER for angle in angle_units), key=misfit)
    if misfit(stated) < WRONG_RATIO or misfit(best) > RIGHT_RATIO:
        return flight
    for quantity, true_unit, stated_unit in zip(
        ("position", "attitude"), best, stated, strict=True
    ):
        if true_unit != stated_unit:
            warnings.append(_unit_warning(quantity, true_unit, stated_unit))
    length, angle = factors(best)
    reference = flight.reference and Series(flight.reference.t, flight.reference.values * length)
    position, attitude = flight.position * length, flight.attitude * angle
    return replace(flight, position=position, attitude=attitude, reference=reference)


def correct_attitude_signs(flight: Recording, flying: Mask, warnings: list[str]) -> Recording:
    """Choose the reading of the attitude under which the vehicle accelerates where it tilts."""
    given = flight.attitude
    if given.shape[1] == 3:
        readings = {
            "sign: the measured pitch is negated": given * [1, -1, 1],
            "sign: the measured roll is negated": given * [-1, 1, 1],
            "sign: the measured roll and pitch are negated": given * [-1, -1, 1],
        }
    else:
        readings = {
            "order: the quaternion is w, x, y, z": np.roll(given, -1, axis=1),
            "sign: the quaternion rotates world to body": given * [-1, -1, -1, 1],
        }
    stated_score = _tilt_agreement(flight, flying).sum()
    options = {text: replace(flight, attitude=values) for text, values in readings.items()}
    scores = {text: _tilt_agreement(option, flying).sum() for text, option in options.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > stated_score + 2 * CLEAR_CORRELATION:
        warnings.append(f"{best}, judging by the motion; corrected")
        flight = options[best]
    felt, tilt = _felt_and_tilt(flight, flying)
    clear = np.maximum(felt.std(axis=0), GRAVITY * tilt.std(axis=0)) > CLEAR_ACCELERATION
    if np.any(clear & (correlation(felt, tilt) < NO_CORRELATION)) or not _upright(flight, flying):
        raise InputError(
            f"{flight.name}: the attitude does not fit the motion: the vehicle does not accelerate "
            "the way it tilts; check that z is up, that the rigid body's x axis is the vehicle's "
            "nose, and that position and attitude are the right columns, on one clock"
        )
    return flight


def correct_commands(flight: Recording, flying: Mask, warnings: list[str]) -> Recording:
    """Choose the unit and signs under which the attitude follows its commands."""
    earlier = flight.commands.held_at(flight.t - USUAL_RESPONSE)[:, :2]
    asked = variation(flight.t, flight.filtered(earlier), flying)
    done = variation(flight.t, flight.filtered(flight.angles[:, :2]), flying)
    if min(rms(asked), rms(done)) < 1e-9:
        return flight
    factors = np.ones(3)
    stated = flight.units.command
    other = next(unit for unit in RADIANS_PER if unit != stated)
    change, ratio = RADIANS_PER[other] / RADIANS_PER[stated], rms(asked) / rms(done)
    if abs(math.log(ratio * change)) < RIGHT_RATIO:
        warnings.append(_unit_warning("attitude command", other, stated))
        factors[:2] = change
    for axis, agreement in enumerate(correlation(asked, done)):
        if agreement < -CLEAR_CORRELATION:
            angle = ("roll", "pitch")[axis]
            warnings.append(
                f"sign: the {angle} command is negated, judging by the motion; corrected"
            )
            factors[axis] *= -1
    return _with_commands_scaled(flight, factors)


def correct_thrust(
    flight: Recording, flying: Mask, airframe: Airframe, warnings: list[str]
) -> Recording:
    """Choose the unit of thrust under which the vehicle's weight is carried."""
    scale, expected = thrust_scale(flight, flying), airframe.vehicle().thrust_scale
    shares, unit, change = thrust_shares_per(airframe), flight.units.thrust, 1.0
    if not THRUST_SCALES[0] <= scale <= THRUST_SCALES[1]:
        changes = {name: share / shares[unit] for name, share in shares.items()}
        unit = min(changes, key=lambda name: abs(math.log(scale / changes[name] / expected)))
        change = changes[unit]
        if THRUST_SCALES[0] <= scale / change <= THRUST_SCALES[1]:
            warnings.append(_unit_warning("thrust", unit, flight.units.thrust))
        else:
            unit, change = "unknown", scale / expected
            warnings.append(
                f"units: the thrust is in no known unit; rescaled to fit a {airframe.name}"
            )
    scale /= change
    if unit == "newton":
        warnings.append(
            f"thrust scale: the logged newtons carry {1 / (shares[unit] * scale):.3f} kg; they are "
            f"stored as shares of a {airframe.name}'s {1 / shares[unit]:g} N"
        )
    elif abs(scale / expected - 1) > THRUST_SCALE_TOLERANCE:
        warnings.append(
            f"thrust scale: {scale:.1f} m/s² at full thrust, far from a {airframe.name}'s "
            f"{expected:.1f}; check --preset"
        )
    return _with_commands_scaled(flight, np.array([1.0, 1.0, change]))


def thrust_scale(flight: Recording, flying: Mask) -> float:
    """k = median of |a + g·e3| / thrust."""
    specific_force = np.linalg.norm(flight.acceleration + np.array([0.0, 0.0, GRAVITY]), axis=1)
    return float(np.median(specific_force[flying] / flight.command[flying, 2]))


def _unit_warning(quantity: str, true_unit: str, stated_unit: str) -> str:
    return (
        f"units: the {quantity} is in {true_unit}, not {stated_unit}, judging by the motion; "
        "corrected"
    )


def _with_commands_scaled(flight: Recording, factors: Array) -> Recording:
    return replace(flight, commands=Series(flight.commands.t, flight.commands.values * factors))


def _upright(flight: Recording, flying: Mask) -> bool:
    return bool(np.median(flight.thrust_axis[flying, 2]) > 0.5)


def _tilt_agreement(flight: Recording, flying: Mask) -> Array:
    """The correlation of acceleration with tilt, forward and to the left."""
    if not _upright(flight, flying):
        return np.full(2, -2.0)
    return correlation(*_felt_and_tilt(flight, flying))


def _felt_and_tilt(flight: Recording, flying: Mask) -> tuple[Array, Array]:
    turn = np.exp(-1j * flight.angles[:, 2])

    def in_heading_frame(world: Array) -> Array:
        turned = (world[:, 0] + 1j * world[:, 1]) * turn
        return variation(flight.t, np.column_stack([turned.real, turned.imag]), flying)

    return in_heading_frame(flight.acceleration), in_heading_frame(
        flight.filtered(flight.thrust_axis)
    )
