"""The guard's own log: an ordinary flight log of its steps, with the estimate that it began on."""

from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from onboard.log.format import ESTIMATE_ATTACHMENT, Header
from onboard.log.step_writer import StepWriter
from onboard.recovery.motion_filter import MotionFilter
from onboard.step.records import Event, StepInput, StepOutput
from onboard.supervisor.conditions import CURES, Condition

_COMPLEX, _ARRAY = 1, 2  # MessagePack's extension types


class GuardLog:
    """No file exists until the guard takes over. In flight, a thread then makes it."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._header = path, header
        self._writer: StepWriter | None = None
        self._reported: set[str] = set()

    def write(
        self, step: StepInput, pose_times: tuple[float | None, ...], estimate: MotionFilter
    ) -> None:
        takeover = step.takeover
        assert takeover is not None
        if self._writer is None:
            attachment = ESTIMATE_ATTACHMENT, msgspec.msgpack.encode(estimate, enc_hook=_extension)
            self._writer = StepWriter(self._path, self._header, attachment)
        causes = {
            Condition(takeover.reason): f"{takeover.cause}, so the guard took over",
            Condition.HARD_TOUCHDOWN: takeover.hard_touchdown,
        }
        events = tuple(
            Event(step.t, name.value, cause, CURES[name])
            for name, cause in causes.items()
            if cause and name not in self._reported
        )
        self._reported.update(event.name for event in events)
        output = StepOutput(
            step.t,
            "done" if takeover.is_down else "landing",
            takeover.command,
            position=takeover.position,
            velocity=takeover.velocity,
            pose_age=step.t - estimate.pose.t,
            pose_times=pose_times,
            events=events,
            outcome="aborted" if takeover.is_down else None,
        )
        self._writer.write_step(step, output, 0.0)

    def close(self) -> str | None:
        """What was lost, if anything was."""
        return self._writer.close() if self._writer else None


def decode_estimate(data: bytes) -> MotionFilter:
    return msgspec.msgpack.decode(data, type=MotionFilter, ext_hook=_extended)


def _extension(value: Any) -> Any:
    if isinstance(value, np.ndarray | complex):
        code = _ARRAY if isinstance(value, np.ndarray) else _COMPLEX
        content = np.shape(value), np.asarray(value, "<c16").tobytes()
        return msgspec.msgpack.Ext(code, msgspec.msgpack.encode(content))
    return value.item()  # numpy's scalars


def _extended(code: int, data: memoryview) -> Any:
    shape, content = msgspec.msgpack.decode(data, type=tuple[list[int], bytes])
    array = np.frombuffer(content, "<c16").reshape(shape).copy()
    return array if code == _ARRAY else array.item()
