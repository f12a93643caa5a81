"""The two ends of the pose stream: a ZeroMQ PUB socket that binds, and a SUB that connects."""

import math
import time
import uuid
from collections.abc import Callable
from typing import Self

import zmq

from firmware_bridge.addresses import bind, host_in, host_named, with_host
from firmware_bridge.errors import BridgeError, BridgeInputError
from firmware_bridge.messages import PoseFrame
from firmware_bridge.pose_message import (
    MAX_MESSAGE_BYTES,
    BadPoseMessage,
    Bodies,
    encode_poses,
    parse_pose,
)

QUEUE_LENGTH = 200  # messages; ZeroMQ's default would keep 10 s of stale poses
MAX_FRAMES_A_COLLECT = 50
# ZeroMQ hangs up on a longer message instead of holding it in memory.
MAX_TRANSPORT_BYTES = 16 * 2**20
RECONNECT_INTERVAL_MS = 25
# A subscriber never writes, so silence is all that it sees of a publisher that lost power.
REOPEN_AFTER_SILENCE = 1.0
ENDPOINT_CURE = "write it as tcp://ADDRESS:PORT, such as tcp://127.0.0.1:5556"


def _new_socket(kind: int) -> "zmq.Socket[bytes]":
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.linger = 0
    return socket


class PosePublisher:
    """Never blocks: a subscriber that falls behind loses messages."""

    def __init__(self, endpoint: str) -> None:
        self._socket = _new_socket(zmq.PUB)
        self._socket.set(zmq.SNDHWM, QUEUE_LENGTH)
        self._seq = 0
        try:
            bind(self._socket, endpoint)
        except BridgeError as error:
            self._socket.close()
            raise BridgeInputError(f"cannot publish poses on {endpoint!r}: {error}") from error
        except zmq.ZMQError as error:
            self._socket.close()
            problem = f"cannot publish poses on {endpoint!r} ({zmq.strerror(error.errno or 0)})"
            if error.errno == zmq.EADDRINUSE:
                raise BridgeError(f"{problem}; stop the other publisher") from error
            raise BridgeInputError(
                f"{problem}; {ENDPOINT_CURE}, with an address of this machine"
            ) from error

    def publish(self, t: float, bodies: Bodies) -> None:
        """Send the next frame. `t` is when it was got, on any steady clock."""
        self.send(encode_poses(self._seq, t, bodies))
        self._seq += 1

    def send(self, message: bytes) -> None:
        """Send bytes that are already encoded."""
        self._socket.send(message)

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class PoseReceiver:
    """Its caller spends the time between two steps in `collect`, which no resolver holds up."""

    def __init__(self, endpoint: str, body: str) -> None:
        self._endpoint = endpoint
        self._host = host_named(name) if (name := host_in(endpoint)) else None
        self._dialled = 0
        self._body = body
        self._buffer = memoryview(bytearray(MAX_MESSAGE_BYTES + 1))
        self.last_rejection: str | None = None  # why the latest bad message was bad
        self._open()

    @property
    def resolving(self) -> bool:
        """Whether the publisher's name is being looked up, and it is too early to give up."""
        return self._host is not None and self._host.pending

    @property
    def name_problem(self) -> str | None:
        """Why the publisher's name has no address, once that is known."""
        return self._host.problem if self._host and not self.resolving else None

    def collect(
        self, until: float, on_frame: Callable[[PoseFrame], None] = lambda _: None
    ) -> tuple[tuple[PoseFrame, ...], int]:
        """Wait until `until` on the monotonic clock. Returns the frames and the count of bad ones.

        A flood is thinned evenly to `MAX_FRAMES_A_COLLECT`, keeping the newest frame, and delays
        the return by the reading of one queue at most.
        """
        frames: list[PoseFrame] = []
        rejected = 0
        overdue = 0
        now = time.monotonic()
        while overdue < QUEUE_LENGTH and self._poller.poll(max(math.ceil((until - now) * 1e3), 0)):
            size = min(self._socket.recv_into(self._buffer), len(self._buffer))
            now = self._heard = time.monotonic()
            overdue += now > until
            try:
                frames.append(parse_pose(bytes(self._buffer[:size]), self._body, now))
                on_frame(frames[-1])
            except BadPoseMessage as error:
                rejected += 1
                self.last_rejection = str(error)
        if not frames and not rejected:
            self._reopen_if_dead()
        stride = math.ceil(len(frames) / MAX_FRAMES_A_COLLECT) or 1
        return tuple(frames[(len(frames) - 1) % stride :: stride]), rejected

    def close(self) -> None:
        self._socket.disable_monitor()
        self._hang_ups.close(linger=0)
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        self._socket: zmq.Socket[bytes] = _new_socket(zmq.SUB)
        self._socket.set(zmq.RCVHWM, QUEUE_LENGTH)
        self._socket.set(zmq.MAXMSGSIZE, MAX_TRANSPORT_BYTES)
        self._socket.set(zmq.RECONNECT_IVL, RECONNECT_INTERVAL_MS)
        self._socket.subscribe(b"")
        self._hang_ups: zmq.Socket[bytes] = self._socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED, f"inproc://pose-hang-ups-{uuid.uuid4().hex}"
        )
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._connect()

    def _connect(self) -> None:
        """Once the name has an address. Each new connection tries the next, if it has several."""
        self._heard = time.monotonic()
        address = self._host.address(self._dialled) if self._host else ""
        self._has_address = address is not None
        if address is None:
            return
        self._dialled += 1
        try:
            self._socket.connect(with_host(self._endpoint, address))
        except zmq.ZMQError as error:
            self.close()
            raise BridgeInputError(
                f"[mocap] endpoint {self._endpoint!r} is unusable "
                f"({zmq.strerror(error.errno or 0)}); {ENDPOINT_CURE}"
            ) from error

    def _reopen_if_dead(self) -> None:
        """ZeroMQ reconnects by itself, but not after it hung up on a message that is too long."""
        if not self._has_address:
            self._connect()
        elif self._hang_ups.poll(0) or time.monotonic() - self._heard > REOPEN_AFTER_SILENCE:
            self.close()
            self._open()
