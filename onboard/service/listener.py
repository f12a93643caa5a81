"""The service's socket. Where keys are required, only allowed clients get a message through."""

from dataclasses import dataclass

import zmq
from zmq.auth.thread import ThreadAuthenticator

from firmware_bridge.addresses import bind
from firmware_bridge.errors import BridgeError
from models.errors import InputError
from onboard.config.service import ServiceConfig
from onboard.service.keys import KeyFolder, from_z85, read_key, to_z85
from onboard.service.protocol import MAX_MESSAGE_BYTES

QUEUE_LENGTH = 8  # messages for each client and direction, which bounds the memory
MAX_FRAMES = 3  # the client's address, the empty frame of a REQ socket, and the message
LAST_REPLIES_MS = 500
KEEPALIVE_IDLE_S = 60  # forget a client whose machine vanished


@dataclass(frozen=True)
class Letter:
    address: list[bytes]
    content: bytes


class Listener:
    def __init__(self, context: zmq.Context, settings: ServiceConfig) -> None:
        self._keys = KeyFolder(settings.data_dir)
        self._authenticator: ThreadAuthenticator | None = None
        self.socket = context.socket(zmq.ROUTER)
        self.socket.linger = LAST_REPLIES_MS
        self.socket.maxmsgsize = MAX_MESSAGE_BYTES
        self.socket.hwm = QUEUE_LENGTH
        self.socket.tcp_keepalive = 1
        self.socket.tcp_keepalive_idle = KEEPALIVE_IDLE_S
        self.socket.ipv6 = ":" in settings.host
        try:
            if settings.uses_keys:
                self._require_keys(context, settings.endpoint)
            self._bind(settings)
        except BaseException:
            self.close()
            raise

    def receive(self) -> Letter | None:
        """The next message, unless it is misshapen or its sender's key has been revoked since."""
        frames = self.socket.recv_multipart(copy=False)
        if len(frames) > MAX_FRAMES:
            return None
        if self._authenticator and not self.callback("", str(frames[-1]["User-Id"]).encode()):
            return None
        return Letter([frame.bytes for frame in frames[:-1]], frames[-1].bytes)

    def send(self, letter: Letter) -> None:
        """Never blocks: a reply to a client that has gone, or does not read, is dropped."""
        self.socket.send_multipart([*letter.address, letter.content])

    def callback(self, _domain: str, key: bytes) -> bool:
        """Whether this client is allowed. pyzmq's authenticator calls it by this name."""
        try:
            return self._keys.allows(from_z85(key))
        except OSError:
            return False

    def close(self) -> None:
        # The socket goes first: without an authenticator, CURVE admits every key.
        self.socket.close()
        if self._authenticator:
            self._authenticator.stop()

    def _require_keys(self, context: zmq.Context, endpoint: str) -> None:
        if not self._keys.server_secret.exists():
            raise InputError(
                f"{self._keys.server_secret}: missing, and [service] endpoint {endpoint} "
                "requires CURVE keys; make them with dgpmpc-onboard keys, then run dgpmpc pair"
            )
        self.socket.curve_secretkey = to_z85(read_key(self._keys.server_secret))
        self.socket.curve_server = True
        self._authenticator = ThreadAuthenticator(context)
        self._authenticator.configure_curve_callback(credentials_provider=self)
        self._authenticator.start()

    def _bind(self, settings: ServiceConfig) -> None:
        try:
            bind(self.socket, f"tcp://{settings.host}:{settings.port}")
        except BridgeError as error:
            raise InputError(f"[service] endpoint {settings.endpoint}: {error}") from error
        except zmq.ZMQError as error:
            problem = f"[service] endpoint {settings.endpoint}: {zmq.strerror(error.errno or 0)}"
            if error.errno == zmq.EADDRINUSE:
                raise BridgeError(f"{problem}; stop what listens there, or change it") from error
            raise InputError(
                f"{problem}; give an address of this machine, or 0.0.0.0 for all of them"
            ) from error
