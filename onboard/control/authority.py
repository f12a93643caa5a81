"""Keeps tilt commands within the torque that the firmware's attitude loop can give."""

import math

from firmware_bridge.messages import Telemetry
from models.vehicle import Vehicle

OLDEST_INTEGRALS = 0.5
LIGHT_LOAD, SLACK_GAIN = 0.5, 2.0  # the limit widens by this many M₀ for each M₀ under that
ALLOWANCE = 0.01  # rad, since the fit puts c a little too high
MOST_STEP, STEP_LAG = 0.2, 0.07  # rad, about half of M₀; and s, for the rate loop to answer
SLOW_MOTORS, STEP_PER_LAG = 0.1, 30.0  # s of lag and delay; and the further rad for each s less


class StepLimit:
    """|u − ū| ≤ `MOST_STEP`, with ū the commands low-passed as the rate loop follows them.

    A larger step saturates the rate loop, and slow motors then rock the vehicle until it tumbles.
    A limit on the rate of u would add lag, and so feed that rocking. Quicker motors get a wider
    limit, since it costs accuracy in a jet that comes unforeseen.
    """

    def __init__(self, stock_loop: bool) -> None:
        self._stock_loop = stock_loop
        self._followed = self._last = 0j
        self._sent_at = -math.inf

    def limited(self, t: float, tilt: complex, vehicle: Vehicle) -> complex:
        followed = self._followed_at(t)
        most = MOST_STEP + STEP_PER_LAG * max(SLOW_MOTORS - vehicle.thrust_lag - vehicle.delay, 0.0)
        if (step := abs(tilt - followed)) <= most or not self._stock_loop:
            return tilt
        return followed + (tilt - followed) * most / step

    def note(self, t: float, tilt: complex) -> None:
        self._followed, self._last, self._sent_at = self._followed_at(t), tilt, t

    def _followed_at(self, t: float) -> complex:
        return self._last + (self._followed - self._last) * math.exp((self._sent_at - t) / STEP_LAG)


def within_authority(
    t: float,
    angles: tuple[float, float],
    moment_gain: float,
    load: float,
    heard: Telemetry | None,
    drift: complex,
) -> tuple[float, float]:
    """Roll and pitch. `drift` is the true tilt less the firmware's estimate, forward + i·left.

    In the terms of `MomentFit`: beyond the airspeed at which M = M₀ the vehicle rocks ever harder,
    whatever it is told. It takes the tilt M/c to hold against the drag. So, on each axis,

        |u + I| ≤ M₀·(1 + 1/c)

    lets the airspeed come up to that limit, but not pass it. In a stronger wind the vehicle yields.
    Far from that airspeed there is time to act, so the limit is wider.
    """
    if not (heard and (integrals := heard.integrals)) or t - heard.t > OLDEST_INTEGRALS:
        return angles
    slack = SLACK_GAIN * max(LIGHT_LOAD - load, 0.0)
    most = integrals.saturation * (1 + 1 / moment_gain + slack) + ALLOWANCE
    return (
        _within(angles[0], integrals.roll - drift.imag, most),
        _within(angles[1], integrals.pitch + drift.real, most),
    )


def _within(angle: float, added: float, most: float) -> float:
    """Toward level, and never past it."""
    return min(max(angle, min(-most - added, 0.0)), max(most - added, 0.0))
