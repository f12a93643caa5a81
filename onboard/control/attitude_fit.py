"""Keeps the model of the attitude loop true to the vehicle in flight."""

from msgspec.structs import replace

from models.vehicle import Vehicle
from onboard.control.integrator import ModelState
from onboard.control.regression import Regression, within

PRIOR_STD = (0.1, 0.04, 1.0)  # of the gain, the latency and the drag's tilt
LIFE, BIAS_WALK, NOISE_STD = 300.0, 0.01, 0.012
GAIN_RANGE = (0.7, 1.25)  # around the first
# Cancelling more, on a vehicle that was not identified, can excite an attitude loop that rings.
DRAG_TILT_RANGE = (0.0, 2.2)
MOST_DELAY, LEAST_LAG = 0.2, 0.04


class AttitudeFit:
    """Fits measured − modelled tilt = δgain·s/gain − δlatency·s' + δc·(the drag's tilt) + bias.

    s is the part of the tilt that the commands give. A vehicle that is later than its model gets
    more delay. One that is earlier gets less, and once there is none left, a shorter lag.
    """

    def __init__(self, vehicle: Vehicle, doubt: float) -> None:
        """`doubt` scales the prior."""
        self._first = vehicle
        self._fit = Regression([doubt * std for std in PRIOR_STD], LIFE, BIAS_WALK, NOISE_STD)
        self._sums = self._last_sums = (0.0, 0j, 0j, 0j, 0j)
        self._by_command: complex | None = None

    def see(self, dt: float, vehicle: Vehicle, state: ModelState, error: complex) -> None:
        """Note a pose. The fit takes means over a span: the model's own noise would bias it."""
        by_command = state.tilt - vehicle.drag_tilt_gain * state.drag_tilt
        change = 0j if self._by_command is None else by_command - self._by_command
        self._by_command, (span, errors, tilts, changes, drag_tilts) = by_command, self._sums
        self._sums = (
            span + dt,
            errors + dt * error,
            tilts + dt * by_command,
            changes + change,
            drag_tilts + dt * state.drag_tilt,
        )

    def end_span(self) -> None:
        self._last_sums, self._sums = self._sums, (0.0, 0j, 0j, 0j, 0j)

    def update(self, vehicle: Vehicle, state: ModelState) -> Vehicle:
        """The vehicle that fits the last span better. `state` moves to where that would be."""
        first, (span, *sums) = self._first, self._last_sums
        error, tilt, rate, by_drag = (total / span for total in sums)
        by_command = tilt / vehicle.attitude_gain
        gain, latency, drag_tilt = self._fit.update(span, error, (by_command, -rate, by_drag))
        least, most = (share * first.attitude_gain for share in GAIN_RANGE)
        gain = within(vehicle.attitude_gain + gain, least, most)
        drag_tilt = within(
            vehicle.drag_tilt_gain + drag_tilt, *DRAG_TILT_RANGE, first.drag_tilt_gain
        )
        latency += vehicle.attitude_lag + vehicle.delay
        lag = min(max(latency, LEAST_LAG), first.attitude_lag)
        delay = within(latency - lag, 0.0, MOST_DELAY, first.delay)
        commanded = state.tilt - vehicle.drag_tilt_gain * state.drag_tilt
        state.tilt = commanded * gain / vehicle.attitude_gain + drag_tilt * state.drag_tilt
        self._by_command = state.tilt - drag_tilt * state.drag_tilt
        return replace(
            vehicle, attitude_gain=gain, attitude_lag=lag, delay=delay, drag_tilt_gain=drag_tilt
        )
