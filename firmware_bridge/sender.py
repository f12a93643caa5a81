"""The thread that makes every call into cflib, so that no call can block the guard.

It sends each command once. At the end it shuts down in the order that leaves the firmware unlocked.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from firmware_bridge.crazyflie import Connection, connect
from firmware_bridge.crazyflie_kalman import PositionFeed, first_pose, start_kalman_filter
from firmware_bridge.crazyflie_setup import TelemetryStream, prepare
from firmware_bridge.errors import BridgeError
from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry, VehicleInfo
from firmware_bridge.silence import TELEMETRY_TIMEOUT, Silence

OWN_PERIOD = 0.05  # of the zeros that the sender repeats by itself
# The firmware counts as flying for 2 s past the last thrust, and locks if setpoints stop in flight.
ZEROS_AFTER_THRUST = 3.0
ARMING_INTERVAL = 0.5
BLOCKED_TIMEOUT = 2.0
CLOSE_MARGIN = 10.0  # for putting the parameters back over a slow link


@dataclass(frozen=True)
class _Order:
    command: Command
    arm: bool


class _Cancelled(Exception):
    """The sender was closed while it was connecting."""


class Sender:
    """Starts connecting at once. No method but `close` ever waits."""

    def __init__(
        self,
        uri: str,
        *,
        estimator: str = "complementary",
        emergency_stop_watchdog: bool = False,
        on_telemetry: Callable[[Telemetry], None] = lambda _: None,
    ) -> None:
        self.vehicle: VehicleInfo | None = None  # set once the link is up and configured
        self.telemetry: Telemetry | None = None  # the latest
        self.progress = ""  # of a slow connection
        self.left_changed: tuple[str, ...] = ()  # parameters that could not be put back at the end
        self._uri = uri
        self._estimator = estimator
        self._feeds_watchdog = emergency_stop_watchdog
        self._pass_on = on_telemetry
        self._feed = PositionFeed() if estimator == "kalman" else None
        self._order = _Order(MOTORS_OFF, False)
        self._error: str | None = None
        self._closing = False
        self._asked_to_arm = False
        self._last_thrust = self._last_arming = -math.inf
        self._thread_silence, self._telemetry_silence = Silence(), Silence()
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sender", daemon=True)
        self._thread.start()

    def send(self, command: Command, arm: bool = False) -> None:
        if not math.isfinite(command.roll + command.pitch + command.yaw_rate + command.thrust):
            raise ValueError(f"{command} is not finite")  # cflib would send it
        self._order = _Order(command, arm)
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
        """Stop the motors, disarm and shut down. Bounded in time."""
        self._closing = True
        self._wake.set()
        deadline = time.monotonic() + ZEROS_AFTER_THRUST + CLOSE_MARGIN
        while self._thread.is_alive() and time.monotonic() < deadline:
            if self._thread_silence.measure() > BLOCKED_TIMEOUT:
                break
            self._thread.join(Silence.LONGEST_STEP)

    def _run(self) -> None:
        connection = None
        try:
            connection = connect(self._uri, self._pulse, partial(setattr, self, "progress"))
            pose = first_pose(connection, self._feed) if self._feed else ()
            vehicle, telemetry = prepare(connection, self._estimator, self._on_telemetry)
            connection.send_command(MOTORS_OFF)  # opens the firmware's thrust lock
            if self._feed:
                start_kalman_filter(connection, self._feed, pose)
            self.vehicle = vehicle
            self._stream(connection, telemetry)
        except _Cancelled:
            pass
        except BridgeError as error:
            self._error = self._error or str(error)
        except Exception as error:  # cflib raises plain exceptions
            self._error = f"the link to {self._uri} failed ({error!r})"
        finally:
            if connection:
                connection.close()
                self.left_changed = tuple(connection.parameters.originals)

    def _pulse(self) -> None:
        self._thread_silence.interrupt()
        if self._closing:
            raise _Cancelled

    def _on_telemetry(self, telemetry: Telemetry) -> None:
        self.telemetry = telemetry
        self._telemetry_silence.interrupt()
        self._pass_on(telemetry)

    def _stream(self, connection: Connection, telemetry: TelemetryStream) -> None:
        taken = None
        due = 0.0  # of the next zero
        while True:
            self._wake.wait(OWN_PERIOD)
            self._wake.clear()
            self._thread_silence.interrupt()
            if connection.failure:
                raise connection.error(connection.failure)
            closing, order, now = self._closing, self._order, time.monotonic()
            if closing:
                self._transmit(connection, _Order(MOTORS_OFF, False), now)
                self._disarm(connection)
                if now - self._last_thrust > ZEROS_AFTER_THRUST:
                    break
            elif order is not taken or (order.command.thrust <= 0 and now >= due):
                taken, due = order, now + OWN_PERIOD
                self._transmit(connection, order, now)
            if self._feed:
                self._feed.send(connection)
            telemetry.shed()
        connection.release()

    def _transmit(self, connection: Connection, order: _Order, now: float) -> None:
        connection.send_command(order.command)
        if order.command.thrust > 0:
            self._last_thrust = now
        has_flown = self._last_thrust > -math.inf
        self._asked_to_arm |= order.arm
        disarmed = self.telemetry is not None and not self.telemetry.armed
        if order.arm and disarmed and not has_flown and now - self._last_arming > ARMING_INTERVAL:
            self._last_arming = now
            connection.request_arming(True)
        if self._feeds_watchdog and has_flown:
            connection.feed_emergency_watchdog()

    def _disarm(self, connection: Connection) -> None:
        """Brushless motors idle at zero thrust. It is said again until the telemetry agrees."""
        brushless = self.vehicle and self.vehicle.brushless
        if brushless and self._asked_to_arm:
            connection.request_arming(False)
            self._asked_to_arm = bool(self.telemetry and self.telemetry.armed)
