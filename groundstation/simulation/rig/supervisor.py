"""The firmware's rules on when the motors may run: thrust lock, arming, watchdogs and tumbles."""

import math
from typing import Literal

from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.supervisor_info import SupervisorInfo

FirmwareState = Literal["disarmed", "ready", "flying", "levelling", "landed", "crashed", "locked"]
ARMED_STATES = ("ready", "flying", "levelling", "landed")
FLYING_STATES = ("flying", "levelling")

LEVEL_OUT_AFTER = 0.5
LOCK_AFTER = 2.0
FLYING_HYSTERESIS = 2.0
EMERGENCY_WATCHDOG_TIMEOUT = 1.0
DISARM_AFTER = {"ready": 30.0, "landed": 3.0}


class FirmwareSupervisor:
    """Time is in seconds since boot, and moves only in `update`."""

    def __init__(self, auto_arm: bool) -> None:
        self.state: FirmwareState = "ready" if auto_arm else "disarmed"
        self._auto_arm = auto_arm
        self._now = self._entered = 0.0
        self._thrust_locked = True
        self._setpoint = MOTORS_OFF
        self._setpoint_time: float | None = None  # None: the idle high-level commander has control
        self._last_thrust = -math.inf
        self._emergency_deadline = math.inf
        self._tumbled = False

    def receive_setpoint(self, setpoint: Command) -> None:
        self._setpoint = MOTORS_OFF if self._thrust_locked else setpoint
        self._setpoint_time = self._now

    def open_thrust_lock(self) -> None:
        self._thrust_locked = False

    def notify_setpoint_stop(self) -> None:
        self._setpoint, self._setpoint_time = MOTORS_OFF, None

    def request_arming(self, armed: bool) -> bool:
        """Whether the request was granted. Disarming locks only while levelling out."""
        if armed == self.is_armed:
            return True
        if not armed:
            self._enter("locked" if self.state == "levelling" else "disarmed")
        elif self.state == "disarmed" and not self._tumbled:
            self._enter("ready")
        return armed == self.is_armed

    def request_recovery(self) -> bool:
        if self.state == "crashed" and not self._tumbled:
            self._enter("disarmed")
        return self.state != "crashed"

    def emergency_stop(self) -> None:
        self._enter("locked")

    def crash(self) -> None:
        if self.state != "locked":
            self._enter("crashed")

    def feed_emergency_watchdog(self) -> None:
        self._emergency_deadline = self._now + EMERGENCY_WATCHDOG_TIMEOUT

    def update(self, now: float, tumbled: bool) -> None:
        self._now, self._tumbled = now, tumbled
        if self.command.thrust > 0:
            self._last_thrust = now
        self._enter(self._next_state())

    @property
    def is_armed(self) -> bool:
        return self.state in ARMED_STATES

    @property
    def command(self) -> Command:
        """What the attitude loop gets."""
        if self.state == "levelling":
            return Command(thrust=self._setpoint.thrust)
        return self._setpoint if self.is_armed else MOTORS_OFF

    @property
    def info(self) -> SupervisorInfo:
        bits = {
            SupervisorInfo.CAN_ARM: self.state == "disarmed" and not self._tumbled,
            SupervisorInfo.ARMED | SupervisorInfo.CAN_FLY: self.is_armed,
            SupervisorInfo.AUTO_ARM: self._auto_arm,
            SupervisorInfo.FLYING: self.state in FLYING_STATES,
            SupervisorInfo.TUMBLED: self._tumbled,
            SupervisorInfo.LOCKED: self.state == "locked",
            SupervisorInfo.CRASHED: self.state == "crashed",
        }
        return SupervisorInfo(sum(bit for bit, is_set in bits.items() if is_set))

    def _next_state(self) -> FirmwareState:
        now, state = self._now, self.state
        silence = 0.0 if self._setpoint_time is None else now - self._setpoint_time
        thrusting = now - self._last_thrust < FLYING_HYSTERESIS
        if state == "locked" or now > self._emergency_deadline:
            return "locked"
        if state in FLYING_STATES:
            if silence > LOCK_AFTER:
                return "locked"
            if self._tumbled:
                return "crashed"
            if silence > LEVEL_OUT_AFTER:
                return "levelling"
            return "flying" if thrusting else "landed"
        if state in DISARM_AFTER:
            if self._tumbled or now - self._entered > DISARM_AFTER[state]:
                return "disarmed"
            return "flying" if thrusting else state
        if state == "disarmed" and self._auto_arm and not self._tumbled:
            return "ready"
        return state

    def _enter(self, state: FirmwareState) -> None:
        if state != self.state:
            self.state, self._entered = state, self._now
