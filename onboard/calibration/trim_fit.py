"""Learns the errors of tilt that turn with the vehicle, so that they do not pass for wind."""

import cmath

from onboard.calibration.regression import Regression

LEAST_TURN = 0.2  # rad, from the first heading
EXCESS_STD, SKEW_STD = 0.008, 0.03  # when the first turn begins
FLOOR_SLOPE_STD = 0.008  # all that is unknown of the skew, once the vehicle was seen at rest
LIFE, SKEW_LIFE = 100.0, 2000.0
TILT_WALK, TILT_NOISE = 0.003, 0.01
WIND_WALK, WIND_NOISE = 0.04, 0.02  # in g
FIRST_LAG = 1.0  # of the first estimate, from before any turn
REST_SHARE = 0.05  # of each pose, in the mean tilt at rest
MOST_ERROR = 0.2


class TrimFit:
    """Trim b is the true tilt beyond the model's, and skew s the measured tilt beyond the true.

    Both are forward + i·left. With the nose at n = exp(iψ), and n₀ at first:

        measured − modelled tilt = (b + s)·n + a small bias in the room
        true − measured tilt     = −s·n + the wind's push, over g

    The model takes over only b·(n − n₀) and s·(n − n₀). What they add at n₀ is a constant like any
    other, which the short-term GP has learned by then. So nothing changes until the vehicle turns.
    """

    def __init__(self) -> None:
        self.trim = self.skew = 0j
        self._first: complex | None = None
        self._seen_at_rest = False
        self._fits: tuple[Regression, Regression] | None = None

    @property
    def first_heading(self) -> float | None:
        """That of n₀, once the vehicle has turned away from it."""
        return cmath.phase(self._first) if self._fits and self._first else None

    def see_at_rest(self, tilt: complex, nose: complex) -> None:
        if not self._fits and abs(tilt) < MOST_ERROR:
            self.skew += (tilt / nose - self.skew) * (REST_SHARE if self._seen_at_rest else 1.0)
            self._seen_at_rest = True

    def turn_nose(self, change: complex) -> None:
        """All headings were wrong by the factor `change`."""
        self._first = self._first and self._first * change
        self.trim, self.skew = self.trim / change, self.skew / change

    def update(self, span: float, nose: complex, excess: complex, unexplained: complex) -> None:
        """`excess` and `unexplained` are what the model leaves of the two equations."""
        self._first = self._first or nose
        if not self._fits:
            if abs(nose - self._first) < LEAST_TURN:
                self.trim += (excess / nose - self.skew - self.trim) * span / (span + FIRST_LAG)
                return
            skew_std = FLOOR_SLOPE_STD if self._seen_at_rest else SKEW_STD
            self._fits = (
                Regression([EXCESS_STD] * 2, LIFE, TILT_WALK, TILT_NOISE),
                Regression([skew_std] * 2, SKEW_LIFE, WIND_WALK, WIND_NOISE),
            )
            self._fits[0].update(0.0, 0j, (0j, 0j))  # the bias in the room begins near zero
        turn = nose - self._first
        excess -= (self.trim + self.skew) * self._first
        both = complex(*self._fits[0].update(span, excess, (nose, 1j * nose)))
        skew = complex(*self._fits[1].update(span, -unexplained, (turn, 1j * turn)))
        self.trim, self.skew = _capped(self.trim + both - skew), _capped(self.skew + skew)


def _capped(tilt: complex) -> complex:
    return tilt / max(abs(tilt) / MOST_ERROR, 1.0)
