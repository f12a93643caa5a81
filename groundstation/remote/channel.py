"""One connection to the service, from dialling until either side hangs up."""

import secrets
import struct
from contextlib import suppress
from enum import IntEnum

import zmq

from onboard.service.keys import to_z85
from onboard.service.protocol import MAX_MESSAGE_BYTES

NOT_RUNNING = "check that it runs (dgpmpc-onboard serve), the network and [service] endpoint"
_OTHER_KEYS = (
    "it hung up on this desk's keys, or lack of them: set [service] require_keys as the "
    "service has it, and run dgpmpc pair"
)
CURE_OF_FAILURE = {
    zmq.EVENT_CLOSED: NOT_RUNNING,
    zmq.EVENT_DISCONNECTED: NOT_RUNNING,
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it does not allow this desk's key: run dgpmpc pair",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: _OTHER_KEYS,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: _OTHER_KEYS,
}

Keys = tuple[str, str, str]  # the desk's secret and public key, and the service's public key


class Stage(IntEnum):
    RESOLVING = 0
    DIALLING = 1
    GREETING = 2
    OPEN = 3


STAGE_AFTER = {zmq.EVENT_CONNECTED: Stage.GREETING, zmq.EVENT_HANDSHAKE_SUCCEEDED: Stage.OPEN}


class Channel:
    """Queues nothing until it is open, so what was given up before then never arrives."""

    def __init__(self, address: str, port: int, keys: Keys | None) -> None:
        self.stage = Stage.DIALLING
        self.failure: str | None = None  # its cure, once the connection has ended
        self._last_offered: bytes | None = None
        context: zmq.SyncContext = zmq.Context.instance()
        self._socket = context.socket(zmq.DEALER)
        self._socket.linger = 0
        self._socket.immediate = True
        self._socket.reconnect_ivl = -1
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._socket.ipv6 = ":" in address
        if keys:
            secret, public, server = map(to_z85, keys)
            self._socket.curve_secretkey = secret
            self._socket.curve_publickey = public
            self._socket.curve_serverkey = server
        self._events = self._socket.get_monitor_socket(
            sum(CURE_OF_FAILURE) + sum(STAGE_AFTER), f"inproc://channel-{secrets.token_hex(8)}"
        )
        self._socket.connect(f"tcp://{address}:{port}")

    def exchange(self, request: bytes) -> list[bytes]:
        """Send `request` if it can be and has not been, and return what has come. Never waits."""
        while self._events.poll(0):
            # pyzmq's own parser is slow to import, and `stop` must not wait.
            (event,) = struct.unpack_from("=H", self._events.recv_multipart()[0])
            self.stage = STAGE_AFTER.get(event, self.stage)
            self.failure = self.failure or CURE_OF_FAILURE.get(event)
        if request is not self._last_offered:
            with suppress(zmq.Again):
                self._socket.send(request, zmq.DONTWAIT)
                self._last_offered = request
        replies = []
        while self._socket.poll(0):
            replies.append(self._socket.recv())
        return replies

    def register(self, poller: zmq.Poller, request: bytes) -> None:
        """Have `poller` wake when `exchange` has something to do."""
        unsent = request is not self._last_offered
        poller.register(self._socket, zmq.POLLIN | (zmq.POLLOUT if unsent else 0))
        poller.register(self._events, zmq.POLLIN)

    def close(self) -> None:
        self._socket.disable_monitor()
        self._events.close(linger=0)
        self._socket.close()
