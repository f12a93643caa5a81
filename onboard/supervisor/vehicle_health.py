"""What the radio says of the vehicle, as conditions."""

import math

from firmware_bridge.downlink import SHEDDING
from firmware_bridge.messages import Telemetry, VehicleInfo
from firmware_bridge.silence import TELEMETRY_TIMEOUT
from onboard.step.records import StepInput
from onboard.supervisor.conditions import Condition, Findings

# Telemetry may be this old for as long as a thinned queue takes to empty.
OLD_TELEMETRY, OLD_TELEMETRY_TIME = 0.25, 4.0
LOW_VOLTAGE_TIME = 1.0  # a burst of thrust sags the battery for less


class VehicleHealth:
    def __init__(self, low_voltage: float) -> None:
        self._low_voltage = low_voltage
        self.info: VehicleInfo | None = None
        self.telemetry: Telemetry | None = None
        self.link_error: str | None = None
        self._low_since = self._old_since = math.inf
        self._shedding = 0

    def check(self, step: StepInput, findings: Findings) -> None:
        """Take in the step's news, and add what the firmware itself has found."""
        self.info = step.vehicle or self.info
        self.link_error = step.link_error or self.link_error
        self.telemetry = telemetry = step.telemetry or self.telemetry
        if telemetry is None:
            return
        if telemetry.locked:
            findings[Condition.FIRMWARE_LOCKED] = "the firmware has locked the motors"
        if telemetry.crashed:
            findings[Condition.FIRMWARE_CRASHED] = "the firmware reports a crash"
        if telemetry.tumbled:
            findings[Condition.TUMBLED] = "the firmware reports a tumble"

    def check_in_flight(self, t: float, findings: Findings) -> None:
        telemetry = self.telemetry
        assert telemetry is not None  # the pre-flight checks waited for it
        if self.link_error is not None:
            findings[Condition.RADIO_LOST] = self.link_error
        elif t - telemetry.received > TELEMETRY_TIMEOUT:
            findings[Condition.RADIO_LOST] = f"no telemetry for {t - telemetry.received:.1f} s"
        self._check_queue(t, telemetry, findings)
        low = telemetry.battery_voltage < self._low_voltage
        self._low_since = min(self._low_since, t) if low else math.inf
        if telemetry.battery_low or t - self._low_since >= LOW_VOLTAGE_TIME:
            findings[Condition.LOW_BATTERY] = (
                f"the battery is low: {telemetry.battery_voltage:.2f} V under load"
            )

    def _check_queue(self, t: float, telemetry: Telemetry, findings: Findings) -> None:
        late = f"the telemetry is {telemetry.age:.2f} s old"
        if telemetry.shedding > self._shedding:
            self._shedding, rate = telemetry.shedding, SHEDDING[telemetry.shedding].packet_rate
            findings[Condition.RADIO_QUEUE] = (
                f"{late}, so it is thinned to {rate:g} packets a second"
            )
        self._old_since = min(self._old_since, t) if telemetry.age > OLD_TELEMETRY else math.inf
        too_old = telemetry.age > TELEMETRY_TIMEOUT and telemetry.shedding
        if too_old or t - self._old_since > OLD_TELEMETRY_TIME:
            findings[Condition.SLOW_RADIO] = f"the radio is too slow: {late}, though it is thinned"
