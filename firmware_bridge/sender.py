"""The thread that makes every call into cflib, so that no call can block the control loop.

It sends each command once. If the loop falls silent it flies the failsafe, and at the end it
shuts down in the order that leaves the firmware unlocked.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from firmware_bridge.crazyflie import Connection, connect
from firmware_bridge.crazyflie_kalman import PositionFeed, first_pose, start_kalman_filter
from firmware_bridge.crazyflie_setup import prepare
from firmware_bridge.errors import BridgeError
from firmware_bridge.failsafe import TELEMETRY_TIMEOUT, FailsafeRule
from firmware_bridge.messages import (
    MOTORS_OFF,
    Command,
    Failsafe,
    PoseFrame,
    Telemetry,
    VehicleInfo,
)

OWN_PERIOD = 0.05  # of the setpoints that the sender makes itself
# The firmware counts as flying for 2 s past the last thrust, and locks if setpoints stop in flight.
ZEROS_AFTER_THRUST = 3.0
ARMING_INTERVAL = 0.5
BLOCKED_TIMEOUT = 2.0
CLOSE_MARGIN = 2.0


@dataclass(frozen=True)
class _Order:
    command: Command
    failsafe: Failsafe
    arm: bool
    given: float


class _Cancelled(Exception):
    """The sender was closed while it was connecting."""


class _Silence:
    """Time without a sign of life. A pause of this whole process counts for little."""

    LONGEST_STEP = 0.25

    def __init__(self) -> None:
        self._signs = self._seen = 0
        self._duration = 0.0
        self._measured = time.monotonic()

    def interrupt(self) -> None:
        self._signs += 1

    def measure(self) -> float:
        now, signs = time.monotonic(), self._signs
        step = min(now - self._measured, self.LONGEST_STEP)
        self._duration = self._duration + step if signs == self._seen else 0.0
        self._seen, self._measured = signs, now
        return self._duration


class Sender:
    """Starts connecting at once. No method but `close` ever waits.

    `stop_requested` is asked before each setpoint, so a stop works even if the loop has stalled.
    """

    def __init__(
        self,
        uri: str,
        *,
        estimator: str = "complementary",
        emergency_stop_watchdog: bool = False,
        stop_requested: Callable[[], bool] = lambda: False,
    ) -> None:
        self.vehicle: VehicleInfo | None = None  # set once the link is up and configured
        self.telemetry: Telemetry | None = None  # the latest
        self._uri = uri
        self._estimator = estimator
        self._feeds_watchdog = emergency_stop_watchdog
        self._stop_requested = stop_requested
        self._feed = PositionFeed() if estimator == "kalman" else None
        self._order = _Order(MOTORS_OFF, Failsafe(), False, -math.inf)
        self._error: str | None = None
        self._closing = False
        self._motors_latched_off = False
        self._rule = FailsafeRule()
        self._last_thrust = self._last_arming = -math.inf
        self._thread_silence, self._telemetry_silence = _Silence(), _Silence()
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sender", daemon=True)
        self._thread.start()

    @property
    def failsafe_engaged(self) -> bool:
        return self._rule.engaged

    def send(self, command: Command, failsafe: Failsafe, arm: bool = False) -> None:
        """Send `command` now, and fly `failsafe` if no other follows."""
        numbers = (command.roll, command.pitch, command.yaw_rate, command.thrust)
        if not all(map(math.isfinite, (*numbers, failsafe.thrust, failsafe.duration))):
            raise ValueError(f"{command} or {failsafe} is not finite")  # cflib would send it
        self._order = _Order(command, failsafe, arm, time.monotonic())
        self._wake.set()

    def offer_pose(self, frame: PoseFrame) -> None:
        """Pass a position on to the firmware's Kalman filter, if that is in use."""
        if self._feed and self._feed.offer(frame, airborne=self._order.command.thrust > 0):
            self._wake.set()

    def link_error(self) -> str | None:
        """Why the link is no good. Latched. Ask at least every 0.25 s."""
        blocked = self._thread_silence.measure() > BLOCKED_TIMEOUT
        silent = self.vehicle and self._telemetry_silence.measure() > TELEMETRY_TIMEOUT
        if self._error is None and (blocked or silent):
            reason = "cflib is blocked" if blocked else f"silent for {TELEMETRY_TIMEOUT:g} s"
            self._error = f"no link to the Crazyflie at {self._uri} ({reason})"
        return self._error

    def close(self) -> None:
        """Fly the failsafe if the last command had thrust, then shut down. Bounded in time."""
        self._closing = True
        self._wake.set()
        needed = self._order.failsafe.duration + ZEROS_AFTER_THRUST
        deadline = time.monotonic() + needed + CLOSE_MARGIN
        while self._thread.is_alive() and time.monotonic() < deadline:
            if self._thread_silence.measure() > BLOCKED_TIMEOUT:
                break
            self._thread.join(_Silence.LONGEST_STEP)
        self._motors_latched_off = True  # in case a blocked call returns after all

    def _run(self) -> None:
        connection = None
        try:
            connection = connect(self._uri, self._pulse)
            pose = first_pose(connection, self._feed) if self._feed else ()
            vehicle = prepare(connection, self._estimator, self._on_telemetry)
            connection.send_command(MOTORS_OFF)  # opens the firmware's thrust lock
            if self._feed:
                start_kalman_filter(connection, self._feed, pose)
            self.vehicle = vehicle
            self._stream(connection)
        except _Cancelled:
            pass
        except BridgeError as error:
            self._error = self._error or str(error)
        except Exception as error:  # cflib raises plain exceptions
            self._error = f"the link to {self._uri} failed ({error!r})"
        finally:
            if connection:
                connection.close()

    def _pulse(self) -> None:
        self._thread_silence.interrupt()
        if self._closing:
            raise _Cancelled

    def _on_telemetry(self, telemetry: Telemetry) -> None:
        self.telemetry = telemetry
        self._telemetry_silence.interrupt()

    def _stream(self, connection: Connection) -> None:
        taken = None
        due = 0.0  # of the next setpoint, unless the loop gives one sooner
        while True:
            self._wake.wait(max(due - time.monotonic(), 0.0))
            self._wake.clear()
            self._thread_silence.interrupt()
            if connection.failure:
                raise connection.error(connection.failure)
            closing, order, now = self._closing, self._order, time.monotonic()
            if order is not taken:
                taken, due = order, now
                self._rule.give(order.given, order.command, order.failsafe)
            if closing:
                self._rule.stale_at = due = now  # no further command will come
            if now >= due:
                self._transmit(connection, self._rule.command(now), order.arm and not closing, now)
                due = max(self._rule.stale_at, now + OWN_PERIOD)
            if closing and now - self._last_thrust > ZEROS_AFTER_THRUST:
                break
            if self._feed:
                self._feed.send(connection)
        # Disarming locks a vehicle that still counts as flying.
        if self._last_arming > -math.inf and self.telemetry and not self.telemetry.flying:
            connection.request_arming(False)
        connection.release()

    def _transmit(self, connection: Connection, command: Command, arm: bool, now: float) -> None:
        if not self._motors_latched_off and self._stop_requested():
            self._motors_latched_off = True
            if self._last_arming > -math.inf:
                connection.request_arming(False)  # brushless motors idle at zero thrust
        if self._motors_latched_off:
            command, arm = MOTORS_OFF, False
        connection.send_command(command)
        if command.thrust > 0:
            self._last_thrust = now
        has_flown = self._last_thrust > -math.inf
        disarmed = self.telemetry is not None and not self.telemetry.armed
        if arm and disarmed and not has_flown and now - self._last_arming > ARMING_INTERVAL:
            self._last_arming = now
            connection.request_arming(True)
        if self._feeds_watchdog and has_flown:
            connection.feed_emergency_watchdog()
