"""Writing a flight log without ever making the flight wait for the disk."""

import errno
import os
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from models.arrays import Quaternion, Vector3
from models.errors import InputError
from models.files import sync_directory
from onboard.log.container import LogEncoder
from onboard.log.format import Header, Step, Truth
from onboard.step.records import FollowStep, StepInput, StepOutput

QUEUE_STEPS = 1200  # two minutes at 10 Hz, in under 10 MB
RETRY_S = 0.2
SYNC_INTERVAL_S = 2.0
CLOSE_TIMEOUT_S = 3.0
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class PlantState(Protocol):
    @property
    def position(self) -> Vector3: ...
    @property
    def velocity(self) -> Vector3: ...
    @property
    def quaternion(self) -> Quaternion: ...


class StepWriter:
    """In flight, steps wait in a bounded queue and a thread hands each to the kernel at once.

    So a killed process loses only what the disk was behind by. While the disk is full or slow
    the queue fills; then new steps are dropped, and `close` says so. A simulation has no
    deadline, so it writes within the call.
    """

    def __init__(
        self,
        path: Path,
        header: Header,
        attachment: tuple[str, bytes] | None,
        create_now: bool = False,
    ) -> None:
        self._encoder, self._file = LogEncoder(header, attachment), _Appender(path)
        if create_now:
            self._file.create()
        self._queue: deque[Step] = deque()
        self._follows: tuple[FollowStep, ...] = ()
        self._offered = self._encoded = self._written = 0
        self._finished = False
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._thread = None
        if header.source == "flight":
            self._thread = threading.Thread(target=self._run, name="flight log", daemon=True)
            self._thread.start()
            threading.Thread(target=self._keep_synced, name="flight log sync", daemon=True).start()

    def write_step(
        self,
        step_input: StepInput,
        output: StepOutput,
        step_seconds: float,
        truth: PlantState | None = None,
    ) -> None:
        """A follow step waits for the next planning step, and goes in one message with it."""
        if step_input.follow:
            self._follows += (FollowStep(step_input, output),)
            return
        follows, self._follows = self._follows, ()
        if len(self._queue) < QUEUE_STEPS:
            state = Truth(truth.position, truth.velocity, truth.quaternion) if truth else None
            self._queue.append(
                Step(self._offered, step_input, output, step_seconds, state, follows)
            )
        self._offered += 1
        if self._thread is None:
            self._drain()
        else:
            self._wake.set()

    def close(self) -> str | None:
        """Finish the file within `CLOSE_TIMEOUT_S`. Returns what was lost, if anything was."""
        if not self._closing.is_set():
            self._closing.set()
            self._wake.set()
            if self._thread is None:
                self._finish()
            else:
                self._thread.join(CLOSE_TIMEOUT_S)
        lost = self._offered - self._written
        if self._finished and not lost:
            return None
        what = f"{lost} of {self._offered} steps were lost" if lost else "its index may be lost"
        return (
            f"{self._file.path}: the log is incomplete, {what} "
            f"({self._file.error or 'the disk was too slow'}); free some space or use a faster disk"
        )

    def _run(self) -> None:
        while not self._closing.is_set():
            self._wake.clear()
            if self._drain():
                self._wake.wait(RETRY_S)
            else:
                self._closing.wait(RETRY_S)
        self._finish()

    def _keep_synced(self) -> None:
        """Against a power cut. An SD card can take seconds to sync, so writing must not wait."""
        while not self._closing.wait(SYNC_INTERVAL_S):
            self._file.sync()

    def _drain(self) -> bool:
        """Write until the queue is empty (True) or the disk fails (False)."""
        while self._file.append(self._encoder.pending):
            self._written = self._encoded
            if not self._queue:
                return True
            step = self._queue.popleft()
            self._encoder.add(step, step.input.t)
            self._encoded += 1
        return False

    def _finish(self) -> None:
        whole = self._drain()
        if whole:
            self._encoder.finish()
            whole = self._file.append(self._encoder.pending)
        self._finished = self._file.close() and whole


class _Appender:
    """A new file, or a pipe or device that stands at `path`. `append` keeps errors."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.error: str | None = None
        self._descriptor: int | None = None
        self._stream = False

    def create(self) -> None:
        """Before the first `append`, so that a bad path raises."""
        path = self.path
        try:
            self._stream = path.is_fifo() or path.is_char_device()
            if not self._stream:  # opening a pipe can block, so that waits for `append`
                self._open()
        except OSError as error:
            if error.errno not in _DISK_FULL:
                raise cannot_create(path, error) from error

    def append(self, pending: bytearray) -> bool:
        """Move `pending` to the file. What the disk did not take stays in it."""
        try:
            while pending:
                descriptor = self._open() if self._descriptor is None else self._descriptor
                del pending[: os.write(descriptor, pending)]
        except OSError as error:
            self.error = error.strerror
        return not pending

    def sync(self) -> None:
        """Safe in any thread, by a descriptor of its own. `close` meets and reports any error."""
        if self._descriptor is not None and not self._stream:
            with suppress(OSError), self.path.open("rb", buffering=0) as file:
                os.fsync(file)
                sync_directory(self.path.parent)

    def close(self) -> bool:
        if self._descriptor is None:
            return False
        try:
            with os.fdopen(self._descriptor, "wb", buffering=0) as file:
                if not self._stream:
                    os.fsync(file)
                    sync_directory(self.path.parent)
        except OSError as error:
            self.error = error.strerror
            return False
        return True

    def _open(self) -> int:
        flags = os.O_WRONLY | getattr(os, "O_BINARY", 0)
        if not self._stream:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            flags |= os.O_CREAT | os.O_EXCL
        self._descriptor = os.open(self.path, flags, 0o666)
        return self._descriptor


def cannot_create(path: Path, error: OSError | None = None) -> InputError:
    if error is None or os.path.lexists(path):
        return InputError(
            f"{path}: already exists, and a flight log is never overwritten; choose a new name"
        )
    return InputError(f"{path}: cannot be written ({error.strerror}); choose another place")
