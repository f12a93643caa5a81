"""Which way is up, how the attitude is written, and turns about z: all judged by the motion.

Horizontal vectors are complex numbers x + iy. For two of them that vary together, the angle of
Σ a·conj(b) is the turn from b to a.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmware_bridge.units import to_degrees
from groundstation.importers.conventions import (
    CLEAR_CORRELATION,
    NO_CORRELATION,
    USUAL_RESPONSE,
    correct_pose_units,
)
from groundstation.importers.mapping import ROLL_PITCH_YAW
from groundstation.importers.recording import ROTATION_VECTOR, TO_Z_UP, Recording
from groundstation.importers.series import Series, correlation, variation
from models.arrays import Array, Mask
from models.errors import InputError
from models.vehicle import GRAVITY

CLEAR_ACCELERATION = 0.4  # m/s², well above noise and gusts
CLEAR_TURN = 0.2  # rad
SAME_SHAPE = 0.7  # as a correlation, whatever the turn
# On a circle, drag and lag look like turns. Each is tried at its usual value and its extremes.
DRAGS = (0.4, 0.0, 0.8)
RESPONSES = (USUAL_RESPONSE, 0.0, 0.25)
ANY_RESPONSES = np.arange(-0.4, 0.5, 0.05)  # with clock skew, or under another controller
BETTER_FRAME = 0.8  # in the sum of three correlations
_NOSE = "check that the rigid body's x axis is the vehicle's nose"


def require_frame(flight: Recording, flying: Mask) -> None:
    """Refuse a flight that another frame explains clearly better than the stated one."""
    if _agreement(flight, flying).min() > SAME_SHAPE and _climbs(flight, flying) > NO_CORRELATION:
        return
    fits = {frame: _frame_fit(flight.in_frame(frame), flying) for frame in TO_Z_UP}
    best = max(fits, key=fits.__getitem__)
    if fits[best] > max(fits[flight.frame] + BETTER_FRAME, 2.0):
        stated, true = (frame.replace("_", " is ") for frame in (flight.frame, best))
        raise InputError(
            f"{flight.name}: the motion shows that {true}, not that {stated}; "
            f'write frame = "{best}" at the top of the mapping file'
        )


def correct_attitude(flight: Recording, flying: Mask, warnings: list[str]) -> Recording:
    """Choose the reading of the attitude under which the vehicle accelerates where it tilts."""
    fits = [_tilt_fit(flight, flying, drag) for drag in DRAGS]
    turn = _clear_turn(fits)
    apart = f"frame: tilt and motion are {abs(to_degrees(turn)):.0f}° apart; " if turn else ""

    def fit_of(option: Recording) -> float:
        return max(_tilt_fit(option, flying, drag).real for drag in DRAGS)

    agreement, fit = _agreement(flight, flying).sum(), max(each.real for each in fits)
    options = []  # of equal fits, the commoner mistake wins
    for text, option in _other_signs(flight).items():
        if turn or _agreement(option, flying).sum() > agreement + 2 * CLEAR_CORRELATION:
            options.append((fit_of(option), text, option))
    to_beat = max(SAME_SHAPE, fit + 0.02, (1 + fit) / 2)
    for text, option in _other_forms(flight).items():
        if to_beat < 1 and (better := fit_of(option)) > to_beat:
            options.append((better - 0.005, (apart or "order: ") + text, option))
    if turn:
        option = flight.turned(world=turn)
        text = apart + "the yaw counts from another direction than x"
        doubt = 0.03 if flight.attitude.shape[1] == 3 else 0.005  # signs of angles are often wrong
        options.append((fit_of(option) - doubt, text, option))
    if options:
        _, text, flight = max(options, key=lambda option: option[0])
        warnings.append(f"{text}, judging by the motion; corrected")

    felt, tilt = _felt_and_tilt(flight, flying)
    clear = np.maximum(felt.std(axis=0), GRAVITY * tilt.std(axis=0)) > CLEAR_ACCELERATION
    if np.any(clear & (correlation(felt, tilt) < NO_CORRELATION)) or not _upright(flight, flying):
        raise InputError(
            f"{flight.name}: the attitude does not fit the motion: the vehicle does not accelerate "
            "the way it tilts; check that z is up or the mapping's frame says otherwise, and that "
            "position and attitude are the right columns, in the right order and on one clock"
        )
    if _climbs(flight, flying) < -SAME_SHAPE:
        raise InputError(
            f"{flight.name}: the vehicle sinks when its thrust rises; check the sign of the "
            "position's z, and that the thrust is the right column"
        )
    return flight


def correct_body_turn(flight: Recording, flying: Mask, warnings: list[str]) -> Recording:
    """Turn the body about its z axis, if it tilts in another direction than it is told to."""
    done = _complex(variation(flight.t, flight.filtered(flight.angles[:, :2]), flying))
    commands = flight.filtered(flight.command[:, :2])
    asked = Series(flight.t[flying], variation(flight.t, commands, flying))

    def fit(lag: float, signs: tuple[int, int] = (1, 1)) -> complex:
        return _coherence(done, _complex(asked.at(asked.t - lag) * signs))

    if not _clear_turn(fits := [fit(lag) for lag in RESPONSES]):
        return flight
    usual = fits[0]
    if abs(best := max(map(fit, ANY_RESPONSES), key=abs)) > abs(usual) + 0.01:
        fits.insert(0, best)
    # One or both signs wrong is the commoner mistake, and is corrected later.
    mirrored = max(fit(USUAL_RESPONSE, signs).real for signs in ((1, -1), (-1, 1), (-1, -1)))
    if not (turn := _clear_turn(fits)) or mirrored > abs(usual) - 0.03:
        return flight
    warnings.append(
        f"frame: the tilt and its commands are {abs(to_degrees(turn)):.0f}° apart, so the measured "
        f"body is turned; corrected, but {_NOSE}"
    )
    return flight.turned(body=turn)


def _other_signs(flight: Recording) -> dict[str, Recording]:
    given = flight.attitude
    if given.shape[1] == 4:
        readings = {
            "order: the quaternion is w, x, y, z": np.roll(given, -1, axis=1),
            "sign: the quaternion rotates world to body": given * [-1, -1, -1, 1],
        }
    elif flight.order == ROLL_PITCH_YAW and flight.frame != "y_up":
        readings = {
            "sign: the measured pitch is negated": given * [1, -1, 1],
            "sign: the measured roll is negated": given * [-1, 1, 1],
            "sign: the measured roll and pitch are negated": given * [-1, -1, 1],
        }
    else:
        readings = {"sign: the measured angles are negated": -given}
    return {text: replace(flight, attitude=values) for text, values in readings.items()}


def _other_forms(flight: Recording) -> dict[str, Recording]:
    forms = {
        ROTATION_VECTOR: "a rotation vector (rotation_vector = true)",
        **{order: f'in another order (order = "{order}")' for order in ("xyz", "XYZ", "ZYX")},
    }
    return {
        f"the attitude is {text}": replace(flight, order=order)
        for order, text in forms.items()
        if order != flight.order and flight.attitude.shape[1] == 3
    }


def _frame_fit(flight: Recording, flying: Mask) -> float:
    """Correlations along three axes, with credit for being above zero and right as stated."""
    flight = correct_pose_units(flight, flying, [])
    others = (*_other_signs(flight).values(), *_other_forms(flight).values())
    horizontal = max(
        _agreement(flight, flying).sum(),
        2 * abs(_tilt_fit(flight, flying)) - 0.5,
        *(_agreement(other, flying).sum() - 0.5 for other in others),
    )
    return horizontal + _climbs(flight, flying) + 0.5 * (np.median(flight.position[flying, 2]) > 0)


def _climbs(flight: Recording, flying: Mask) -> float:
    """The correlation of the upward acceleration with the thrust's upward part."""
    thrust = flight.commands.held_at(flight.t - USUAL_RESPONSE)[:, 2:]
    lift = flight.filtered(thrust * np.abs(flight.thrust_axis[:, 2:]))
    felt, asked = (
        variation(flight.t, values, flying) for values in (flight.acceleration[:, 2:], lift)
    )
    return float(correlation(felt, asked)[0])


def _clear_turn(fits: Sequence[complex]) -> float:
    """The angle of the first fit, if all show a turn the same way; else zero."""
    turn = cmath.phase(fits[0])
    least = min(math.copysign(1, turn) * (turn + cmath.phase(f / (fits[0] or 1))) for f in fits)
    return turn if abs(fits[0]) > SAME_SHAPE and least > CLEAR_TURN else 0.0


def _tilt_fit(flight: Recording, flying: Mask, drag: float = DRAGS[0]) -> complex:
    """The coherence of a + drag·v with the tilt."""
    if not _upright(flight, flying):
        return 0j
    force, tilt = flight.acceleration + drag * flight.velocity, flight.filtered(flight.thrust_axis)
    return _coherence(*(_complex(variation(flight.t, v[:, :2], flying)) for v in (force, tilt)))


def _coherence(first: np.ndarray, second: np.ndarray) -> complex:
    return complex(
        np.vdot(second, first) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30)
    )


def _complex(rows: Array) -> np.ndarray:
    return rows[:, 0] + 1j * rows[:, 1]


def _upright(flight: Recording, flying: Mask) -> bool:
    return bool(np.median(flight.thrust_axis[flying, 2]) > 0.5)


def _agreement(flight: Recording, flying: Mask) -> Array:
    """The correlation of acceleration with tilt, forward and to the left."""
    if not _upright(flight, flying):
        return np.full(2, -2.0)
    return correlation(*_felt_and_tilt(flight, flying))


def _felt_and_tilt(flight: Recording, flying: Mask) -> tuple[Array, Array]:
    turn = np.exp(-1j * flight.angles[:, 2])

    def in_heading_frame(world: Array) -> Array:
        turned = _complex(world) * turn
        return variation(flight.t, np.column_stack([turned.real, turned.imag]), flying)

    return in_heading_frame(flight.acceleration), in_heading_frame(
        flight.filtered(flight.thrust_axis)
    )
