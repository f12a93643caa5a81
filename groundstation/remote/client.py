"""The desk's end of the remote protocol. Every call has a time-out, which follows progress.

A silent connection may be slow or dead, and there is no telling which. So it is kept, a further one
is dialled beside it, and the first to answer stays.
"""

import secrets
import time
from collections.abc import Callable
from typing import Any, Self

import zmq
from msgspec.structs import replace

from firmware_bridge.addresses import NAME_CURE, host_named
from firmware_bridge.errors import BridgeError
from groundstation.remote.channel import NOT_RUNNING, Channel, Keys, Stage
from models.errors import InputError
from onboard.config.service import ServiceConfig
from onboard.service import protocol
from onboard.service.keys import KeyFolder, ensure_secret, read_key
from onboard.service.protocol import MAX_MESSAGE_BYTES, Refusal
from onboard.text.decoding import printable

TIMEOUT = 5.0
HANDSHAKE_TIMEOUT = 10.0  # of CURVE, which shows no progress for four round trips
HALT_TIMEOUT = 10.0  # for `land` and `stop`, while the network is silent rather than refusing
# For what reads or writes the Pi's disk. It outlasts a ticket: after it, `fly` cannot take off.
SLOW_TIMEOUT = 30.0
SLOW_REQUESTS = protocol.Transfer | protocol.Fly | protocol.Promote | protocol.Activate
DIAL_AFTER_SILENCE = 2.0
DIAL_AFTER_FAILURE = 0.1
MAX_CHANNELS = 6  # so each has 10 s for its handshake, which takes up to five round trips
WAIT_SLICE = 0.02

# Gets the seconds that a call has waited, many times a second. It may raise, to abandon the call.
Waiting = Callable[[float], None]


class Unreachable(BridgeError):
    """No answer came. The request may or may not have been carried out."""


class Client:
    def __init__(self, settings: ServiceConfig) -> None:
        self._host, self._port = host_named(settings.host_to_call), settings.port
        self._keys = _paired_keys(settings) if settings.uses_keys else None
        self._channels: list[Channel] = []
        self._dialled = 0
        self._failure: str | None = None  # of the last channel to end since the last answer

    def call(
        self,
        request: protocol.Request,
        kind: Any,
        timeout: float | None = None,
        waiting: Waiting = lambda _: None,
    ) -> Any:
        """The result, as `kind`. Raises Refusal or Unreachable."""
        identifier = secrets.token_hex(8)
        if isinstance(request, protocol.Halt):
            request = replace(request, once=identifier)
        content = protocol.encode_request(identifier, request)
        if len(content) > MAX_MESSAGE_BYTES:
            raise InputError(
                f"{len(content) / 1e6:.0f} MB is over the service's limit of "
                f"{MAX_MESSAGE_BYTES / 1e6:g} MB; send a shorter mission or a smaller model"
            )
        reply = self._await(request, identifier, content, timeout, waiting)
        protocol.require_version(reply)
        if reply.error:
            raise Refusal(reply.error.code, printable(reply.error.message))
        return protocol.decode(reply.result, kind)

    def status(
        self, timeout: float | None = None, waiting: Waiting = lambda _: None
    ) -> protocol.Status:
        return self.call(protocol.GetStatus(), protocol.Status, timeout, waiting)

    def close(self) -> None:
        self._hang_up(self._channels)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _await(
        self,
        request: protocol.Request,
        identifier: str,
        content: bytes,
        timeout: float | None,
        waiting: Waiting,
    ) -> protocol.Message:
        started = progressed = dialled = time.monotonic()
        furthest = Stage.RESOLVING
        if not self._channels:
            self._dial()
        while not (reply := self._exchange(identifier, content)):
            stage = max((channel.stage for channel in self._channels), default=Stage.RESOLVING)
            now, limit = time.monotonic(), timeout or self._timeout_of(request, stage)
            if stage > furthest or self._host.pending:
                furthest, progressed = stage, now
            if now - progressed > limit:
                raise self._unreachable(limit)
            waiting(now - started)
            # A second copy of a long message would only slow the first.
            slow = isinstance(request, SLOW_REQUESTS)
            patience = limit / 2 if slow else min(limit / 2, DIAL_AFTER_SILENCE)
            if now - dialled > (patience if self._channels else DIAL_AFTER_FAILURE):
                dialled = now
                self._dial()
            self._wait(content)
        return reply

    def _timeout_of(self, request: protocol.Request, stage: Stage) -> float:
        if isinstance(request, SLOW_REQUESTS):
            return SLOW_TIMEOUT
        if self._failure or self._host.problem:
            return TIMEOUT
        if isinstance(request, protocol.Halt):
            return HALT_TIMEOUT
        return HANDSHAKE_TIMEOUT if self._keys and stage is Stage.GREETING else TIMEOUT

    def _dial(self) -> None:
        if address := self._host.address(self._dialled):
            self._dialled += 1
            self._channels.append(Channel(address, self._port, self._keys))
            if len(self._channels) > MAX_CHANNELS:
                self._hang_up(self._channels[1:2])  # the first may be open, and only stalled

    def _exchange(self, identifier: str, content: bytes) -> protocol.Message | None:
        for channel in list(self._channels):
            for message in channel.exchange(content):
                reply = protocol.decode(message, protocol.Message)
                if reply.id == identifier:  # others answer requests that were given up
                    self._hang_up([other for other in self._channels if other is not channel])
                    self._failure = None
                    return reply
            if channel.failure:
                self._failure = channel.failure
                self._hang_up([channel])
        return None

    def _wait(self, content: bytes) -> None:
        poller = zmq.Poller()
        for channel in self._channels:
            channel.register(poller, content)
        if self._channels:
            poller.poll(round(WAIT_SLICE * 1e3))
        else:
            time.sleep(WAIT_SLICE)

    def _hang_up(self, channels: list[Channel]) -> None:
        self._channels = [channel for channel in self._channels if channel not in channels]
        for channel in channels:
            channel.close()

    def _unreachable(self, timeout: float) -> Unreachable:
        problem = self._host.problem
        cure = f"{problem}: {NAME_CURE}" if problem else self._failure or NOT_RUNNING
        return Unreachable(
            f"no answer from the service at tcp://{self._host.name}:{self._port} "
            f"in {timeout:g} s; {cure}"
        )


def _paired_keys(settings: ServiceConfig) -> Keys:
    folder = KeyFolder(settings.data_dir)
    if not (folder.desk_secret.exists() and folder.paired_public.exists()):
        raise InputError(
            f"{folder.paired_public.parent}: this desk has no keys for {settings.endpoint}; "
            "run dgpmpc pair with this configuration"
        )
    secret = folder.desk_secret
    return read_key(secret), ensure_secret(secret), read_key(folder.paired_public)
