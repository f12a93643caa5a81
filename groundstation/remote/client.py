"""The desk's end of the remote protocol. Every call has a time-out."""

import secrets
import time
from contextlib import suppress
from typing import Any, Self

import zmq

from firmware_bridge.errors import BridgeError
from models.errors import InputError
from onboard.config.service import ServiceConfig
from onboard.service import protocol
from onboard.service.keys import KeyFolder, ensure_secret, read_key, to_z85
from onboard.service.protocol import MAX_MESSAGE_BYTES, Refusal
from onboard.text.decoding import printable

TIMEOUT = 5.0
# For what reads or writes the Pi's disk. It outlasts a ticket: after it, `fly` cannot take off.
SLOW_TIMEOUT = 30.0
SLOW_REQUESTS = protocol.Transfer | protocol.Fly | protocol.Promote | protocol.Activate
ATTEMPTS = 5  # within the time-out, since a broken connection loses what was on its way


class Unreachable(BridgeError):
    """No answer came. The request may or may not have been carried out."""


class Client:
    def __init__(self, settings: ServiceConfig) -> None:
        self._settings = settings
        self._endpoint = f"tcp://{settings.host_to_call}:{settings.port}"
        self._keys = _paired_keys(settings) if settings.uses_keys else None
        self._open()

    def call(self, request: protocol.Request, kind: Any, timeout: float | None = None) -> Any:
        """The result, as `kind`. Raises Refusal or Unreachable."""
        timeout = timeout or (SLOW_TIMEOUT if isinstance(request, SLOW_REQUESTS) else TIMEOUT)
        identifier = secrets.token_hex(8)
        content = protocol.encode_request(identifier, request)
        if len(content) > MAX_MESSAGE_BYTES:
            raise InputError(
                f"{len(content) / 1e6:.0f} MB is over the service's limit of "
                f"{MAX_MESSAGE_BYTES / 1e6:g} MB; send a shorter mission or a smaller model"
            )
        for _ in range(ATTEMPTS):
            with suppress(zmq.Again):  # after a refused handshake there is no queue to send into
                self._socket.send(content, zmq.DONTWAIT)
            if reply := self._await(identifier, time.monotonic() + timeout / ATTEMPTS):
                protocol.require_version(reply)
                if reply.error:
                    raise Refusal(reply.error.code, printable(reply.error.message))
                return protocol.decode(reply.result, kind)
        cure = self._diagnose()
        self.close()  # so that nothing that is still queued arrives later
        self._open()
        raise Unreachable(
            f"no answer from the service at {self._endpoint} in {timeout:g} s; {cure}"
        )

    def status(self, timeout: float | None = None) -> protocol.Status:
        return self.call(protocol.GetStatus(), protocol.Status, timeout)

    def close(self) -> None:
        self._socket.disable_monitor()
        self._handshakes.close(linger=0)
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        context: zmq.SyncContext = zmq.Context.instance()
        self._socket = context.socket(zmq.DEALER)
        self._socket.linger = 0
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._socket.ipv6 = ":" in self._settings.host
        if self._keys:
            keys = map(to_z85, self._keys)
            self._socket.curve_secretkey = next(keys)
            self._socket.curve_publickey = next(keys)
            self._socket.curve_serverkey = next(keys)
        self._handshakes = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_FAILED_AUTH
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
            | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL,
            f"inproc://handshakes-{secrets.token_hex(8)}",
        )
        self._socket.connect(self._endpoint)

    def _await(self, identifier: str, until: float) -> protocol.Message | None:
        while (left := until - time.monotonic()) > 0 and self._socket.poll(round(left * 1e3) + 1):
            reply = protocol.decode(self._socket.recv(), protocol.Message)
            if reply.id == identifier:  # others answer requests that were repeated or given up
                return reply
        return None

    def _diagnose(self) -> str:
        from zmq.utils.monitor import recv_monitor_message  # slow, and `stop` must not wait

        if not self._handshakes.poll(0):
            return "check that it runs (dgpmpc-onboard serve), the network and [service] endpoint"
        if recv_monitor_message(self._handshakes)["event"] == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return "it does not allow this desk's key: run dgpmpc pair"
        return (
            "it hung up on this desk's keys, or lack of them: set [service] require_keys as the "
            "service has it, and run dgpmpc pair"
        )


def _paired_keys(settings: ServiceConfig) -> tuple[str, str, str]:
    """The desk's secret and public key, and the service's public key."""
    folder = KeyFolder(settings.data_dir)
    if not (folder.desk_secret.exists() and folder.paired_public.exists()):
        raise InputError(
            f"{folder.paired_public.parent}: this desk has no keys for {settings.endpoint}; "
            "run dgpmpc pair with this configuration"
        )
    secret = folder.desk_secret
    return read_key(secret), ensure_secret(secret), read_key(folder.paired_public)
