"""Keeps tilt commands within the torque that the firmware's attitude loop can give.

Horizontal vectors are complex numbers: x + iy in the room, forward + i·left on the vehicle.
"""

import math

from firmware_bridge.messages import AttitudeIntegrals, Telemetry

OLDEST_INTEGRALS = 0.5
# c of a vehicle with a long lever, how much that counts (rad²·s), and the most that is believed.
FIRST_GAIN, FIRST_WEIGHT, MOST_GAIN = 2.8, 0.005, 3.7
MEMORY, LOAD_LAG = 20.0, 0.15
UNSATURATED = 0.9  # of M₀; beyond it, the error of tilt no longer measures the moment
LEAST_DRAG = 0.03  # in g; with less, the moment is mostly that of the centre of mass
LIGHT_LOAD, SLACK_GAIN = 0.5, 2.0  # the limit widens by this many M₀ for each M₀ under that
ALLOWANCE = 0.01  # rad, since the fit puts c a little too high


class Authority:
    """The drag f makes a moment M = c·f/g, written as the error of tilt that answers it.

    The firmware answers up to M₀, where its rate loop's output is cut off. Beyond that airspeed the
    vehicle rocks ever harder, whatever it is told. A command u settles at the tilt u + I − M, with
    I the loop's integrals, and it takes the tilt M/c to hold against the drag. So, on each axis,

        |u + I| ≤ M₀·(1 + 1/c)

    lets the airspeed come up to that limit, but not pass it. In a stronger wind the vehicle yields.
    Far from that airspeed there is time to act, so the limit is wider.
    """

    def __init__(self) -> None:
        self.load = 0.0  # M/M₀ on the busier axis, smoothed
        self._integrals: AttitudeIntegrals | None = None
        self._heard = -math.inf
        self._drag_squares = self._moment_squares = 0.0

    @property
    def moment_gain(self) -> float:
        """c, as the RMS of M over that of f/g. A regression would take noise for a lever."""
        drag_squares = self._drag_squares + FIRST_WEIGHT / FIRST_GAIN**2
        return min(math.sqrt((self._moment_squares + FIRST_WEIGHT) / drag_squares), MOST_GAIN)

    def hear(self, telemetry: Telemetry | None) -> None:
        if telemetry and telemetry.integrals:
            self._integrals, self._heard = telemetry.integrals, telemetry.received

    def learn(self, span: float, nose: complex, shortfall: complex, drag: complex) -> None:
        """From how far the tilt is short of its command, and the drag in g, both in the room."""
        if (integrals := self._integrals) is None:
            return
        moment = shortfall / nose + complex(integrals.pitch, -integrals.roll)
        load = max(abs(moment.real), abs(moment.imag)) / integrals.saturation
        self.load += (load - self.load) * span / (span + LOAD_LAG)
        if abs(drag) > LEAST_DRAG and abs(moment) < UNSATURATED * integrals.saturation:
            keep = math.exp(-span / MEMORY)
            self._drag_squares = keep * self._drag_squares + span * abs(drag) ** 2
            self._moment_squares = keep * self._moment_squares + span * abs(moment) ** 2

    def limit(self, t: float, roll: float, pitch: float, drift: complex) -> tuple[float, float]:
        """`drift` is the true tilt less the firmware's estimate, on the vehicle."""
        integrals = self._integrals
        if integrals is None or t - self._heard > OLDEST_INTEGRALS:
            return roll, pitch
        slack = SLACK_GAIN * max(LIGHT_LOAD - self.load, 0.0)
        most = integrals.saturation * (1 + 1 / self.moment_gain + slack) + ALLOWANCE
        return (
            _within(roll, integrals.roll - drift.imag, most),
            _within(pitch, integrals.pitch + drift.real, most),
        )


def _within(angle: float, added: float, most: float) -> float:
    """Toward level, and never past it."""
    return min(max(angle, min(-most - added, 0.0)), max(most - added, 0.0))
