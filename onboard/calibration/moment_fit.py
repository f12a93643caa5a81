"""Measures the moment of the drag against the torque that the attitude loop has."""

import math
from dataclasses import dataclass

from firmware_bridge.messages import AttitudeIntegrals
from onboard.calibration.estimate import FIRST_MOMENT_GAIN

FIRST_WEIGHT, MOST_GAIN = 0.005, 3.7  # how much the first gain counts (rad²·s); the most believed
MEMORY, LOAD_LAG = 20.0, 0.15
UNSATURATED = 0.9  # of M₀; beyond it, the error of tilt no longer measures the moment
LEAST_DRAG = 0.03  # in g; with less, the moment is mostly that of the centre of mass


@dataclass
class MomentFit:
    """The drag f makes a moment M = c·f/g, written as the error of tilt that answers it.

    A command u settles at the tilt u + I − M, with I the loop's integrals. The firmware answers up
    to M₀, where its rate loop's output is cut off.
    """

    load: float = 0.0  # M/M₀ on the busier axis, smoothed
    drag_squares: float = 0.0
    moment_squares: float = 0.0

    @property
    def gain(self) -> float:
        """c, as the RMS of M over that of f/g. A regression would take noise for a lever."""
        drag_squares = self.drag_squares + FIRST_WEIGHT / FIRST_MOMENT_GAIN**2
        return min(math.sqrt((self.moment_squares + FIRST_WEIGHT) / drag_squares), MOST_GAIN)

    def update(
        self, span: float, integrals: AttitudeIntegrals, shortfall: complex, drag: float
    ) -> None:
        """`shortfall` is the command less the tilt, forward + i·left. `drag` is |f|/g."""
        moment = shortfall + complex(integrals.pitch, -integrals.roll)
        load = max(abs(moment.real), abs(moment.imag)) / integrals.saturation
        self.load += (load - self.load) * span / (span + LOAD_LAG)
        if drag > LEAST_DRAG and abs(moment) < UNSATURATED * integrals.saturation:
            keep = math.exp(-span / MEMORY)
            self.drag_squares = keep * self.drag_squares + span * drag**2
            self.moment_squares = keep * self.moment_squares + span * abs(moment) ** 2
