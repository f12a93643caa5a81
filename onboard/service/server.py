"""The service's loop: messages, signals and systemd's watchdog."""

import logging
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import zmq

from firmware_bridge.errors import BridgeError
from models.errors import InputError
from onboard.config import Config
from onboard.guard.presses import Presses
from onboard.host.flight_lock import try_lock
from onboard.service import protocol
from onboard.service.listener import Letter, Listener
from onboard.service.protocol import Refusal
from onboard.service.service import Service
from onboard.service.systemd import Notifier
from onboard.service.transfers import transfer

TICK = 0.05
MAX_WAITING_TRANSFERS = 32
REMEMBERED_HALTS = 256
FAREWELL = 1.0  # after a landing at shutdown, for the desk to hear how the flight ended
REPLIES = "inproc://replies"

logger = logging.getLogger(__name__)

Job = tuple[list[bytes], str, protocol.Transfer]


def serve(config: Config) -> None:
    """Answer requests until a signal comes and the vehicle has landed."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_sole_owner(Path(config.service.data_dir)))
            context = stack.enter_context(zmq.Context())
            listener = stack.enter_context(closing(Listener(context, config.service)))
            service = stack.enter_context(closing(Service(config)))
        except OSError as error:
            raise InputError(
                f"{error.filename or config.service.data_dir}: {error.strerror}; "
                "set [service] data_dir to a folder that this user can write"
            ) from error
        server = stack.enter_context(closing(_Server(context, listener, service)))
        logger.info(
            "serving on %s (%s); motors off; model %s",
            config.service.endpoint,
            "paired desks only" if config.service.uses_keys else "this machine only",
            service.models.index.active or "none",
        )
        server.run()


@contextmanager
def _sole_owner(data_dir: Path) -> Iterator[None]:
    data_dir.mkdir(parents=True, exist_ok=True)
    with (data_dir / "service.lock").open("a") as lock:
        if not try_lock(lock.fileno()):
            raise BridgeError(f"{data_dir}: another service is using it; stop that one first")
        yield


class _Server:
    def __init__(self, context: zmq.Context, listener: Listener, service: Service) -> None:
        self._listener = listener
        self._service = service
        self._notifier = Notifier()
        self._signals: list[int] = []
        self._presses = Presses()
        self._halts: deque[protocol.Halt] = deque(maxlen=REMEMBERED_HALTS)
        self._jobs: queue.Queue[Job | None] = queue.Queue()
        self._replies = context.socket(zmq.PULL)
        self._replies.bind(REPLIES)
        self._poller = zmq.Poller()
        self._poller.register(listener.socket, zmq.POLLIN)
        self._poller.register(self._replies, zmq.POLLIN)
        threading.Thread(target=self._transfer_all, args=[context], daemon=True).start()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: self._hear(number))
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # a suspended service would not hear `stop`

    def run(self) -> None:
        self._notifier.send("READY=1")
        leave_at = next_update = 0.0
        while not self._service.shutting_down or time.monotonic() < leave_at:
            self._exchange()
            while self._signals:
                self._obey(self._signals.pop(0))
            if self._service.flights.busy:
                leave_at = time.monotonic() + FAREWELL
            if time.monotonic() >= next_update:
                next_update = time.monotonic() + TICK
                self._service.update()
                self._notifier.pulse(self._service.state)

    def close(self) -> None:
        self._jobs.put(None)
        self._replies.close()

    def _hear(self, number: int) -> None:
        before = self._presses.count
        if number == signal.SIGINT:
            self._presses.note()
        if number != signal.SIGINT or self._presses.count > before:
            self._signals.append(number)

    def _obey(self, number: int) -> None:
        again = self._service.shutting_down and number == signal.SIGINT
        self._service.handle(protocol.Stop() if again else protocol.Land())
        self._service.shutting_down = True
        self._notifier.send("STOPPING=1")
        if self._service.flights.busy:
            logger.info("stopping the motors" if again else "landing; Ctrl-C stops the motors")

    def _exchange(self) -> None:
        ready = dict(self._poller.poll(round(TICK * 1e3)))
        if self._listener.socket in ready and (letter := self._listener.receive()):
            self._accept(letter)
        if self._replies in ready:
            *address, content = self._replies.recv_multipart()
            self._listener.send(Letter(address, content))

    def _accept(self, letter: Letter) -> None:
        identifier = ""
        try:
            message = protocol.decode(letter.content, protocol.Message)
            identifier = message.id
            protocol.require_version(message)
            request = protocol.decode(message.request, protocol.Request)
            if isinstance(request, protocol.Halt) and request.once:
                if request in self._halts:
                    request = protocol.GetStatus()
                else:
                    self._halts.append(request)
            if not isinstance(request, protocol.Transfer):
                reply = _answer(identifier, partial(self._service.handle, request))
            elif self._jobs.qsize() < MAX_WAITING_TRANSFERS:
                self._jobs.put((letter.address, identifier, request))
                return
            else:
                raise Refusal("busy", "too many transfers are waiting; try again")
        except Refusal as refusal:
            reply = protocol.encode_refusal(identifier, refusal)
        self._listener.send(Letter(letter.address, reply))

    def _transfer_all(self, context: zmq.Context) -> None:
        with context.socket(zmq.PUSH) as replies:
            replies.linger = 0
            replies.connect(REPLIES)
            while job := self._jobs.get():
                address, identifier, request = job
                reply = _answer(identifier, partial(transfer, self._service, request))
                try:
                    replies.send_multipart([*address, reply])
                except zmq.ContextTerminated:
                    return


def _answer(identifier: str, act: Callable[[], Any]) -> bytes:
    """No request may end the service, since that would cut a flight short."""
    try:
        return protocol.encode_result(identifier, act())
    except Refusal as error:
        refusal = error
    except (InputError, OSError) as error:
        refusal = Refusal("failed", f"on the service's side: {error}")
    except Exception as error:
        logger.exception("a request failed")
        refusal = Refusal("failed", f"the service failed ({error!r}); see its output")
    return protocol.encode_refusal(identifier, refusal)
