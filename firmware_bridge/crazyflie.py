"""One connection to a Crazyflie through cflib, in SI units and with a deadline on every wait.

cflib itself may block for ever, so all of this runs on the sender's thread, which the guard
watches. `pulse` is called during every wait: it shows that the thread lives, and may raise.
"""

import contextlib
import logging
import os
import shutil
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crtp.radiodriver import set_retries_before_disconnect

from firmware_bridge.addresses import host_in, resolve, with_host
from firmware_bridge.crazyflie_parameters import ParameterWriter
from firmware_bridge.errors import BridgeError
from firmware_bridge.handshake import Handshake
from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.units import MAX_THRUST, thrust_to_counts, to_degrees

ANSWER_TIMEOUT = 2.0  # for any one request
RETRY_TIME = 3.0  # a Crazyflie that is still booting gets this long
PROGRESS_INTERVAL = 2.0
WAIT_SLICE = 0.01
RADIO_DRAIN_TIME = 0.05
# By default cflib gives the radio up for good after 100 lost packets, a fraction of a second,
# although the firmware flies on for 2 s. With this many, the deadlines in seconds decide.
LOST_PACKETS_ALLOWED = 100_000

# cflib's errors reach the user through ours, without its tracebacks.
logging.getLogger("cflib").addHandler(logging.NullHandler())
warnings.filterwarnings("ignore", "The supervisor subsystem requires CRTP protocol")


class Connection:
    def __init__(self, uri: str, toc_cache: Path | None, pulse: Callable[[], None]) -> None:
        self.uri = uri
        self.cf = Crazyflie(rw_cache=toc_cache and str(toc_cache))
        self.failure: str | None = None  # cflib's reason for giving the link up
        self.handshake = Handshake()
        self.most_thrust = MAX_THRUST  # until the firmware has told its release
        self.parameters = ParameterWriter(self.cf)
        self._thrusting = self._released = False
        self._pulse = pulse
        self.cf.connection_failed.add_callback(self._on_failure)
        self.cf.connection_lost.add_callback(self._on_failure)

    def open(self, on_progress: Callable[[str], None]) -> None:
        """Fetch the tables of variables and every parameter's value, however long that takes."""
        ready = threading.Event()
        handshake = self.handshake

        def ready_or_stalled() -> bool:
            return ready.is_set() or time.monotonic() - handshake.progressed_at > ANSWER_TIMEOUT

        name = host_in(self.uri)
        uri = with_host(self.uri, resolve(name, self._pulse)) if name else self.uri
        self.cf.fully_connected.add_callback(lambda _: ready.set())
        self.cf.packet_received.add_callback(handshake.on_packet)
        self.cf.open_link(uri)
        handshake.progressed_at = time.monotonic()
        while not self.wait(ready_or_stalled, PROGRESS_INTERVAL):
            if handshake.answered:
                on_progress(f"connecting: {handshake.progress}")
        if not ready.is_set():
            raise self.error("it stopped answering" if handshake.answered else "no answer")
        self.cf.packet_received.remove_callback(handshake.on_packet)
        # cflib's ping thread deadlocks with a failed send, and costs ten wake-ups a second.
        self.cf.link_statistics.stop()
        # Only now: until here, giving up soon is what frees the radio for the next attempt.
        set_retries_before_disconnect(LOST_PACKETS_ALLOWED)

    def wait(self, done: Callable[[], bool], timeout: float = ANSWER_TIMEOUT) -> bool:
        """Whether `done` came true in time. Raises if the link fails meanwhile."""
        deadline = time.monotonic() + timeout
        while not done():
            self._pulse()
            if self.failure:
                raise self.error(self.failure)
            if time.monotonic() > deadline:
                return False
            time.sleep(WAIT_SLICE)
        return True

    def error(self, reason: str) -> BridgeError:
        return BridgeError(f"no link to the Crazyflie at {self.uri} ({reason})")

    def send_command(self, command: Command) -> None:
        """cflib negates the pitch itself; the firmware's yaw rate is clockwise."""
        self._thrusting = command.thrust > 0
        angles = (command.roll, command.pitch, -command.yaw_rate)
        counts = thrust_to_counts(command.thrust, self.most_thrust)
        self.cf.commander.send_setpoint(*map(to_degrees, angles), counts)

    def send_position(self, position: Sequence[float]) -> None:
        self.cf.extpos.send_extpos(*position)

    def request_arming(self, armed: bool) -> None:
        self.cf.supervisor.send_arming_request(armed)

    def feed_emergency_watchdog(self) -> None:
        self.cf.supervisor.send_emergency_stop_watchdog()

    def release(self) -> None:
        """Hand over to the idle high-level commander, which feeds the setpoint watchdog.

        Then put the parameters back. No setpoint may follow: in a mode such as altitude hold,
        one of zero thrust would start the motors.
        """
        self._released = True
        self.send_command(MOTORS_OFF)
        self.cf.commander.send_notify_setpoint_stop()
        self.parameters.restore(self._wait_regardless)
        time.sleep(RADIO_DRAIN_TIME)
        # Closing the driver first keeps `close_link` from taking over again with a last setpoint.
        if driver := self.cf.link:
            driver.close()

    def close(self) -> None:
        """Put back what is left to, but do not wait for cflib: it takes a second, or for ever."""
        # A vehicle that is left in the air locks, and the restart that it needs resets them.
        if self.parameters.originals and not (self._released or self._thrusting or self.failure):
            with contextlib.suppress(Exception):  # as below
                self.release()

        def close_link() -> None:
            # Its threads may be tearing the same link down, and nothing is left to protect.
            with contextlib.suppress(Exception):
                self.cf.close_link()

        threading.Thread(target=close_link, name="close-link", daemon=True).start()

    def _wait_regardless(self, done: Callable[[], bool], timeout: float) -> bool:
        """As `wait`, for tidying up after `pulse` has asked to end."""
        deadline = time.monotonic() + timeout
        while not (done() or self.failure) and time.monotonic() < deadline:
            with contextlib.suppress(Exception):
                self._pulse()
            time.sleep(WAIT_SLICE)
        return done()

    def _on_failure(self, _uri: str, message: str) -> None:
        summary = str(message).split("\n\n")[0]  # a traceback follows the blank line
        self.failure = " ".join(summary.replace("\nException:", ": ").split()) or "link error"


def connect(
    uri: str, pulse: Callable[[], None], on_progress: Callable[[str], None] = lambda _: None
) -> Connection:
    """An open connection, or a BridgeError with the cause. A slow one tells how far it has come."""
    load_drivers()
    toc_cache = _toc_cache()
    give_up = time.monotonic() + RETRY_TIME
    while True:
        connection = Connection(uri, toc_cache, pulse)
        try:
            connection.open(on_progress)
            return connection
        except BaseException as error:
            connection.close()
            if not isinstance(error, BridgeError):
                raise
            if toc_cache and connection.handshake.answered and not connection.failure:
                # A wrong table in the cache stalls the handshake.
                shutil.rmtree(toc_cache, ignore_errors=True)
                toc_cache = None
            elif time.monotonic() > give_up:
                raise
        time.sleep(0.25)


def load_drivers() -> None:
    if not cflib.crtp.CLASSES:
        cflib.crtp.init_drivers()


def _toc_cache() -> Path | None:
    """A private folder, since cflib evaluates what it finds there. None if there is no place."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dgpmpc", "toc")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder
