"""Signals slower than their rows, and commands of which a log has only samples."""

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from groundstation.flights.track import FULL_RATE_PERIOD
from groundstation.importers.series import GAP_PERIODS, Series, mean_of
from models.arrays import Array
from models.signals import interpolate

COMMAND_PERIOD = 0.01  # of the firmware's position loop
SLOWEST_PERIOD = 0.125  # the controller steps at 10 Hz
MIN_UPDATES = 10
RESPONSE_LAGS = np.arange(0.0, 0.16, 0.01)
# The least share of the commands' steps that is seen in the tilt, and in standard errors.
# Real flights without steps reach 6, since their commands answer the tilt's own noise.
MIN_RIPPLE, RIPPLE_SIGMAS = 0.01, 8.0


def without_repeats(series: Series) -> Series:
    """The rows that bring a new value, if the signal is updated less often than it is logged.

    While it stands still, one row stays for each update that it would have had.
    """
    t = series.t
    new = np.append(True, np.diff(series.values, axis=0).any(axis=1))
    updates, rows_apart = t[new], np.diff(np.flatnonzero(new))
    if len(rows_apart) < MIN_UPDATES:
        return series
    usual = np.quantile(rows_apart, 0.25)
    regular = rows_apart <= 1.5 * usual + 1
    if np.quantile(rows_apart[regular], 0.75) == 1 or regular.mean() < 0.8:
        return series
    period = np.diff(updates)[regular].mean()
    steps = np.abs(np.diff(series.values[new], axis=0))
    # A slow motion in whole millimetres repeats its values too, but then moves by a single one.
    rounded = np.median(steps.max(axis=1)) < 1.5 * steps[steps > 0].min()
    if period <= FULL_RATE_PERIOD or rounded:
        return series
    latest = np.cumsum(new) - 1
    missed = np.floor((t - updates[latest]) / period + 1e-6)
    until_next = np.append(updates[1:], np.inf)[latest] - t
    kept = new | (np.diff(missed, prepend=0) > 0) & (until_next > 0.75 * period)
    return Series(t[kept], series.values[kept])


def steps_show_in(tilt: Series, commands: Series) -> bool:
    """Whether the commands truly came in steps: the tilt then ripples with each of them.

    The ripple is regressed on the sawtooth by which held commands differ from interpolated ones.
    """
    t, period = tilt.t[:: len(tilt.t) // 200_000 + 1], commands.period
    if period < 2 * tilt.period:
        return False

    def ripple_of(values: Array) -> Array:
        for _ in range(2):
            values = values - mean_of(t, values, period / 2)
        return np.clip(values, *np.quantile(values, [0.01, 0.99], axis=0))

    ripple = ripple_of(tilt.at(t))
    sawtooth = ripple_of(commands.held_at(t) - commands.at(t - (period - tilt.period) / 2))
    power = (sawtooth**2).sum() + 1e-30
    # Signs are not checked yet, so each axis may have either.
    slope = max(
        np.abs((ripple * interpolate(t - lag, t, sawtooth)).sum(axis=0)).sum() / power
        for lag in RESPONSE_LAGS
    )
    return bool(slope > max(MIN_RIPPLE, RIPPLE_SIGMAS * np.sqrt((ripple**2).mean() / power)))


def between_samples(commands: Series) -> Series:
    """Commands to be held for `COMMAND_PERIOD` each, along a curve through the samples.

    Held themselves, the samples would be half their period late, which a fit takes off the lag.
    """
    if commands.period <= FULL_RATE_PERIOD:
        return commands
    t, steps = commands.t, np.diff(commands.t)
    parts = np.maximum(np.round(steps / COMMAND_PERIOD), 1).astype(int)
    parts[steps > GAP_PERIODS * commands.period] = 1
    edges = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), t)
    middles = edges[:-1] + np.minimum(np.diff(edges), COMMAND_PERIOD) / 2
    curve = Akima1DInterpolator(t, commands.values, method="makima")(middles)
    values = np.clip(curve, commands.values.min(axis=0), commands.values.max(axis=0))
    return Series(edges.round(6), np.vstack([values, commands.values[-1:]]))
