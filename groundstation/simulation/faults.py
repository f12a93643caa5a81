"""Which of a scenario's faults hold at the moment."""

import math
from collections.abc import Sequence

from groundstation.simulation.scenario import Fault, FaultKind

# Sums of steps miss round times by a hair.
TIME_TOLERANCE = 1e-9


class FaultSchedule:
    def __init__(self, faults: Sequence[Fault]) -> None:
        self._faults = faults
        self._active: dict[FaultKind, Fault] = {}

    def update(self, time: float, clock: float | None) -> None:
        """`time` counts from power-on; `clock` is the scenario's, or None before it starts."""
        self._active = {}
        for fault in self._faults:
            elapsed = time if fault.at is None else -math.inf if clock is None else clock - fault.at
            if 0 <= elapsed + TIME_TOLERANCE < fault.seconds:
                self._active[fault.kind] = fault

    def active(self, kind: FaultKind) -> Fault | None:
        return self._active.get(kind)

    @property
    def radio_delivers(self) -> bool:
        """To the vehicle."""
        return not (self.active("radio_loss") or self.active("command_loss"))

    @property
    def radio_answers(self) -> bool:
        return not (self.active("radio_loss") or self.active("telemetry_loss"))

    def amount(self, kind: FaultKind) -> float:
        """The size of the fault, or zero if it does not hold."""
        fault = self._active.get(kind)
        return fault.amount if fault else 0.0
