"""Keeps the model of the attitude loop true to the vehicle in flight."""

from msgspec.structs import replace

from models.vehicle import Vehicle
from onboard.calibration.estimate import VehicleEstimate
from onboard.calibration.evidence import Sighting
from onboard.calibration.regression import Regression, doubts, within

PRIOR_STD = {"attitude_gain": 0.1, "attitude_lag": 0.04, "drag_tilt_gain": 1.0}
LIFE, BIAS_WALK, NOISE_STD = 300.0, 0.01, 0.012
GAIN_RANGE = (0.7, 1.25)  # around the first
# Cancelling more, on a vehicle that was not identified, can excite an attitude loop that rings.
DRAG_TILT_RANGE = (0.0, 2.2)
MOST_DELAY, LEAST_LAG = 0.2, 0.04
NO_SUMS = (0.0, 0j, 0j, 0j, 0j)


class AttitudeFit:
    """Fits measured − modelled tilt = δgain·s/gain − δlatency·s' + δc·(the drag's tilt) + bias.

    s is the part of the tilt that the commands give. A vehicle that is later than its model gets
    more delay. One that is earlier gets less, and once there is none left, a shorter lag.
    """

    def __init__(self, vehicle: Vehicle, preset: Vehicle) -> None:
        self._first = vehicle
        self._fit = Regression(doubts(vehicle, preset, PRIOR_STD), LIFE, BIAS_WALK, NOISE_STD)
        self._sums = NO_SUMS
        self._by_command: complex | None = None

    def see(self, seen: Sighting) -> None:
        """Note a pose. The fit takes means over a span: the model's own noise would bias it."""
        dt, by_command = seen.dt, seen.commanded_tilt
        change = 0j if self._by_command is None else by_command - self._by_command
        self._by_command = by_command
        span, errors, tilts, changes, drag_tilts = NO_SUMS if seen.starts_span else self._sums
        self._sums = (
            span + dt,
            errors + dt * seen.excess,
            tilts + dt * by_command,
            changes + change,
            drag_tilts + dt * seen.drag_tilt,
        )

    def update(self, vehicle: VehicleEstimate) -> VehicleEstimate:
        """The vehicle that fits the last span better."""
        first, (span, *sums) = self._first, self._sums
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
        self._by_command = self._by_command and self._by_command * gain / vehicle.attitude_gain
        return replace(
            vehicle, attitude_gain=gain, attitude_lag=lag, delay=delay, drag_tilt_gain=drag_tilt
        )
