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
from models.signals import rms
from models.vehicle import GRAVITY, Airframe

# Wind and noise move a ratio of sizes by a few times, a wrong unit by 57 times or more.
WRONG_RATIO, RIGHT_RATIO = math.log(12.0), math.log(3.0)
CLEAR_CORRELATION = 0.5
NO_CORRELATION = 0.4
USUAL_RESPONSE = 0.08  # s, from a command to the attitude
THRUST_SCALES = (7.0, 60.0)
THRUST_SCALE_TOLERANCE = 0.4  # what a flight can learn during take-off


def correct_pose_units(flight: Recording, flying: Mask, warnings: list[str]) -> Recording:
    """Choose the units of length and angle under which acceleration ≈ g·tilt."""
    felt = rms(variation(flight.t, flight.acceleration[:, :2], flying))
    stated = flight.units.length, flight.units.attitude
    angle_units = list(RADIANS_PER) if flight.attitude.shape[1] == 3 else [stated[1]]

    def factors(units: tuple[str, str]) -> tuple[float, float]:
        return (
            METRES_PER[units[0]] / METRES_PER[stated[0]],
            RADIANS_PER[units[1]] / RADIANS_PER[stated[1]],
        )

    def explained_in(unit: str) -> float:
        """Infinite if no flight tilts that much, even with the yaw in the first column."""
        scaled = flight.attitude * factors(("m", unit))[1]
        for order in (flight.order, "ZYX"):
            axis = replace(flight, attitude=scaled, order=order).thrust_axis
            if np.quantile(axis[flying, 2], 0.25) > math.cos(1.0):
                return GRAVITY * rms(variation(flight.t, flight.filtered(axis[:, :2]), flying))
        return math.inf

    explained = {unit: explained_in(unit) for unit in angle_units}
    if min(felt, *explained.values()) < 1e-9:
        return flight

    def misfit(units: tuple[str, str]) -> float:
        return abs(math.log(explained[units[1]] / (felt * factors(units)[0])))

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
    if unit == "rpm":
        change = scale / expected
        warnings.append(f"rotor speeds tell no thrust scale; they are scaled to a {airframe.name}")
    elif not THRUST_SCALES[0] <= scale <= THRUST_SCALES[1]:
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
    flight = replace(flight, units=replace(flight.units, thrust=unit))
    return _with_commands_scaled(flight, np.array([1.0, 1.0, change]))


def thrust_scale(flight: Recording, flying: Mask) -> float:
    """k = median of |a + g·e3| / thrust."""
    size = np.linalg.norm(flight.specific_force, axis=1)
    return float(np.median(size[flying] / flight.command[flying, 2]))


def _unit_warning(quantity: str, true_unit: str, stated_unit: str) -> str:
    return (
        f"units: the {quantity} is in {true_unit}, not {stated_unit}, judging by the motion; "
        "corrected"
    )


def _with_commands_scaled(flight: Recording, factors: Array) -> Recording:
    return replace(flight, commands=Series(flight.commands.t, flight.commands.values * factors))
