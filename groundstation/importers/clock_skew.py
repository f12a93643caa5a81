"""Poses and commands that were stamped on different clocks."""

from dataclasses import replace

import numpy as np

from groundstation.importers.conventions import CLEAR_CORRELATION, NO_CORRELATION
from groundstation.importers.rates import SLOWEST_PERIOD
from groundstation.importers.recording import FILTER_REACH, Recording
from groundstation.importers.series import Series, correlation, rate_of, variation
from models.arrays import Array, Mask
from models.signals import rms

STEADY_SKEW = 0.05  # over a whole flight, sound recordings are within 25 ms
PASSING_SKEW = 0.1  # within a window, the radio's queue alone makes up to 90 ms
WINDOW = 3.0
LAGS = np.arange(-200, 201) * 0.005
CLEAR_TURN_RATE = 0.05  # rad/s
SAME_MOTION = 0.7  # as a correlation
RESPONSE_TIMES = (-0.02, 0.3)  # what lag and delay can add up to
CLEAR_TILT = 0.02
QUICKEST_PID = 0.045  # s; real flights of it show 0.09 and more
MAX_LEAD = 0.3
USUAL_THRUST_LAG, MOST_THRUST_SHIFT, CLEAR_THRUST = 0.07, 0.4, 0.9
_POSSIBLE = (RESPONSE_TIMES[0] <= LAGS) & (RESPONSE_TIMES[1] >= LAGS)


def correct_skew(flight: Recording, flying: Mask, warnings: list[str]) -> tuple[Recording, Mask]:
    """Move onboard data onto the poses' clock; mark where one shift does not fit.

    The vehicle's own attitude, from its gyroscope, turns with the poses but is stamped like the
    commands. Its position would not do: it is fed from the poses, and shares their delay.
    """
    unsteady = np.zeros(len(flight.t), dtype=bool)
    onboard = flight.onboard_attitude
    if onboard is None:
        return flight, unsteady
    onboard = Series(onboard.t, rate_of(onboard.t, onboard.values, FILTER_REACH))
    rates = rate_of(flight.t, flight.angles[:, :2], FILTER_REACH)
    window_of = flight.t // WINDOW
    lags = {}
    for window in np.unique(window_of[flying]):
        rows = np.flatnonzero(flying & (window_of == window))
        lag = _lag_behind(onboard, flight.t[rows], rates[rows])
        if lag is not None:
            lags[window] = lag
    skew = float(np.median(list(lags.values()))) if lags else 0.0
    for window, lag in lags.items():
        unsteady[window_of == window] = abs(lag - skew) > PASSING_SKEW
    if unsteady.any():
        worst = max(lags.values(), key=lambda lag: abs(lag - skew))
        warnings.append(f"clock skew: for a while, {_describe(worst)}")
    if abs(skew) <= STEADY_SKEW:
        return flight, unsteady
    warnings.append(f"clock skew: {_describe(skew)}; corrected")
    commands = Series(flight.commands.t + skew, flight.commands.values)
    reference = flight.reference and Series(flight.reference.t + skew, flight.reference.values)
    incomplete = flight.incomplete | commands.lacks(flight.t)
    return replace(flight, commands=commands, reference=reference, incomplete=incomplete), unsteady


def _describe(skew: float) -> str:
    return (
        f"the poses {'trail' if skew > 0 else 'lead'} the onboard data by {abs(skew) * 1e3:.0f} ms"
    )


def _lag_behind(onboard: Series, t: Array, rates: Array) -> float | None:
    """The lag at which the two agree best, if the vehicle turns enough and they then agree."""
    if t[-1] - t[0] < WINDOW / 3 or rms(rates) < CLEAR_TURN_RATE:
        return None
    first, last = np.searchsorted(onboard.t, [t[0] + LAGS[0], t[-1] + LAGS[-1]])
    near = slice(max(first - 1, 0), last + 1)
    fits = _fits(Series(onboard.t[near], onboard.values[near]), t, rates, samples=100)
    return float(LAGS[np.argmax(fits)]) if fits.max() > SAME_MOTION else None


def _fits(leader: Series, t: Array, follower: Array, samples: int) -> Array:
    """For each of `LAGS`, the correlation of `follower` with `leader` that much earlier."""
    stride = max(len(t) // samples, 1)
    shifted = leader.at((t[::stride] - LAGS[:, None]).ravel()).reshape(len(LAGS), -1)
    return correlation(shifted.T, follower[::stride].reshape(-1, 1))


def response_faults(flight: Recording, flying: Mask) -> tuple[str | None, str | None]:
    """Clock skew that only the commands show; and signs that the PID did not follow them.

    Another controller's attitude can lead its command, by feeding forward. So a wrong lag is skew
    only if it cannot be that, and the thrust's effect does not come on time either.
    """
    fits = _response(flight, flight.command[:, :2], flight.angles[:, :2], flying)
    if fits is None or rms(variation(flight.t, flight.angles[:, :2], flying)) < CLEAR_TILT:
        return None, None
    lag, possible = LAGS[np.argmax(fits)], fits[_POSSIBLE].max()
    when = f"{'follows' if lag >= 0 else 'leads'} its commands by {abs(lag) * 1000:.0f} ms"
    if fits.max() > max(possible + 0.05, CLEAR_CORRELATION):
        fed_forward = flight.one_file and -MAX_LEAD <= lag < 0
        if not (fed_forward or _thrust_acts_on_time(flight, flying, lag)):
            return f"clock skew (the attitude {when})", None
    elif possible < NO_CORRELATION:
        return None, "the attitude does not follow the commands, which may be rates"
    elif lag >= QUICKEST_PID or fits.max() < SAME_MOTION:
        return None, None
    return None, f"the attitude {when}"


def correct_thrust_timing(
    flight: Recording, flying: Mask, warnings: list[str]
) -> tuple[Recording, str | None]:
    """Shift a thrust that is logged after its effect; or else say why no shift can mend it."""
    size = np.linalg.norm(flight.specific_force, axis=1, keepdims=True)
    fits = _response(flight, flight.command[:, 2:], size, flying)
    if fits is None or flight.from_motors:
        return flight, None
    near = np.where(LAGS >= -MOST_THRUST_SHIFT, fits, -1.0)[RESPONSE_TIMES[1] >= LAGS]
    lag = float(LAGS[np.argmax(near)])
    if lag > -STEADY_SKEW or near.max() < max(SAME_MOTION, fits[_POSSIBLE].max() + 0.05):
        return flight, None
    t, values = flight.commands.t, flight.commands.values
    standing = np.diff(t[1:][np.diff(values[:, 2]) != 0])
    if standing[standing > SLOWEST_PERIOD].sum() > standing.sum() / 2:
        rate = np.count_nonzero(standing > SLOWEST_PERIOD) / standing.sum()
        return flight, f"the thrust was sampled at only {rate:.1f} Hz, and repeated"
    if near.max() < CLEAR_THRUST:
        return flight, None
    shift = USUAL_THRUST_LAG - lag
    warnings.append(
        f"the thrust is logged {-lag * 1e3:.0f} ms after its effect; it is shifted to "
        f"{shift * 1e3:.0f} ms earlier, so its lag is a guess"
    )
    thrust = Series(t, values[:, 2:]).at(t + shift)
    return replace(flight, commands=Series(t, np.hstack([values[:, :2], thrust]))), None


def _thrust_acts_on_time(flight: Recording, flying: Mask, skew: float) -> bool:
    size = np.linalg.norm(flight.specific_force, axis=1, keepdims=True)
    fits = _response(flight, flight.command[:, 2:], size, flying)
    if fits is None:
        return False
    return bool(fits[_POSSIBLE].max() > max(SAME_MOTION, np.interp(skew, LAGS, fits) + 0.05))


def _response(flight: Recording, cause: Array, effect: Array, flying: Mask) -> Array | None:
    asked, done = (variation(flight.t, flight.filtered(v), flying) for v in (cause, effect))
    t = flight.t[flying]
    return _fits(Series(t, asked), t, done, samples=2000) if rms(asked) > 1e-9 else None
