"""ROS 1 and ROS 2 bags. A column is a topic and a field, as in `/cf1/pose.pose.position.x`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from groundstation.importers.mapping import SECONDS_PER, Layout, Time
from models.arrays import Array
from models.errors import InputError
from models.output_file import MCAP_MAGIC
from onboard.text.decoding import printable, quoted

MAX_MESSAGES = 10_000_000
MAX_LISTED_TOPICS = 60
MAX_LISTED_FIELDS = 24
_ROS1_MAGIC = b"#ROSBAG V"
_SQLITE_MAGIC = b"SQLite format 3\0"
_ROS2_PROFILE = b"\x04\0\0\0ros2"
_PROFILE_OFFSET = 17  # past the magic, and the header's opcode and length
_STEP = re.compile(r"\[([^\]]*)\]|([^.\[\]]+)")
# Bags of ROS 2 Humble and before hold no definitions. Beyond ROS's own, crazyswarm2's is known.
_LOG_DATA = (
    "std_msgs/Header header\nuint32 timestamp\nfloat32[] values",
    "crazyflie_interfaces/msg/LogDataGeneric",
)


def is_bag(path: Path) -> bool:
    return _suffix_by_content(path) is not None


def read_fields(path: Path, layout: Layout, warnings: list[str]) -> dict[str, tuple[Array, Array]]:
    """The times and values of each of the mapping's columns whose topic the bag has."""
    with _opened(path) as bag:
        wanted: dict[str, list[str]] = {}
        for column in layout.columns if layout.mapped else ():
            wanted.setdefault(column.partition(".")[0], []).append(column)
        connections = [c for c in bag.connections if c.topic in wanted]
        if not connections:
            problem = "none of the mapping's topics" if layout.mapped else "no mapping"
            raise InputError(
                f"{path}: a ROS {2 if bag.is2 else 1} bag, with {problem}. Give --mapping a file "
                f"whose columns are these topics and fields, joined by a dot:\n{_contents(bag)}"
            )
        if sum(connection.msgcount for connection in connections) > MAX_MESSAGES:
            raise InputError(f"{path}: over the limit of {MAX_MESSAGES} messages; split the bag")
        rows = _read_rows(bag, connections, wanted, layout.time, path, warnings)
        if absent := [column for column in layout.columns if column not in rows]:
            warnings.append(f"{path.name} holds no {', '.join(map(quoted, absent))}")
            if wrong := [column for column in absent if column.partition(".")[0] in bag.topics]:
                raise InputError(
                    f"{path}: no message has a number at {quoted(wrong[0], 200)}; correct the "
                    f"mapping. The bag holds:\n{_contents(bag)}"
                )
    return {column: (np.array(t, float), np.array(values)) for column, (t, values) in rows.items()}


def _read_rows(
    bag: Any,
    connections: Sequence[Any],
    wanted: dict[str, list[str]],
    clock: Time | None,
    path: Path,
    warnings: list[str],
) -> dict[str, tuple[list[float], list[float]]]:
    steps = {c: _STEP.findall(c.partition(".")[2]) for group in wanted.values() for c in group}
    clock_steps = _STEP.findall(clock.column) if clock else []
    rows: dict[str, tuple[list[float], list[float]]] = {}
    unreadable = 0
    for connection, recorded_ns, data in bag.messages(connections):
        if (message := _decoded(bag, connection, data)) is None:
            unreadable += 1
            continue
        t = _follow(message, clock_steps)
        if clock and hasattr(t, "nanosec"):
            t = _seconds(t) / SECONDS_PER[clock.unit]
        if clock and not _is_number(t):
            raise InputError(
                f"{path}: {quoted(connection.topic)} has no time at {quoted(clock.column)}; name a "
                "field that every topic has, or leave [time] out of the mapping"
            )
        for column in wanted[connection.topic]:
            if _is_number(value := _follow(message, steps[column])):
                times, values = rows.setdefault(column, ([], []))
                times.append(t if clock else _stamp(message, steps[column]) or 1e-9 * recorded_ns)
                values.append(float(value))
    if unreadable:
        warnings.append(f"{unreadable} messages of {path.name} cannot be read, and are left out")
    return rows


def _stamp(message: Any, steps: Sequence[tuple[str, str]]) -> float:
    """Of the first header on the way to a field; zero if there is none, or it was never set."""
    for depth in range(len(steps)):
        header = getattr(_follow(message, steps[:depth]), "header", None)
        if hasattr(getattr(header, "stamp", None), "nanosec"):
            return _seconds(header.stamp)  # type: ignore[union-attr]
    return 0.0


def _seconds(time: Any) -> float:
    return float(time.sec + 1e-9 * time.nanosec)


def _follow(value: Any, steps: Sequence[tuple[str, str]]) -> Any:
    """The field at the end of `steps`, or None. An element is chosen by its place or its name."""
    for element, attribute in steps:
        if attribute:
            value = getattr(value, attribute, None) if is_dataclass(value) else None
        elif not isinstance(value, list | np.ndarray):
            return None
        elif element.isdecimal():
            value = value[int(element)] if int(element) < len(value) else None
        else:
            value = next((item for item in value if _name_of(item) == element), None)
    return value


def _name_of(item: Any) -> str | None:
    return getattr(item, "child_frame_id", None) or getattr(item, "name", None)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number)


def _numeric_fields(value: Any, prefix: str = "") -> Iterator[str]:
    if _is_number(value):
        yield prefix.lstrip(".")
    elif isinstance(value, list | np.ndarray):
        for index, item in enumerate(value[:MAX_LISTED_FIELDS]):
            yield from _numeric_fields(item, f"{prefix}[{_name_of(item) or index}]")
    elif is_dataclass(value):
        for field in fields(value):
            if field.name not in ("header", "covariance") and not field.name.isupper():
                yield from _numeric_fields(getattr(value, field.name), f"{prefix}.{field.name}")


def _contents(bag: Any) -> str:
    lines = []
    for name, topic in list(bag.topics.items())[:MAX_LISTED_TOPICS]:
        first = next(bag.messages(topic.connections), None)
        message = first and _decoded(bag, first[0], first[2])
        if message is not None:
            names = list(_numeric_fields(message))
            held = ", ".join(names[:MAX_LISTED_FIELDS]) + ", ..." * (len(names) > MAX_LISTED_FIELDS)
        elif topic.msgtype not in bag.typestore.fielddefs:
            held = "the bag does not define this type; record with --storage mcap"
        else:
            held = "empty or unreadable"
        lines.append(printable(f"  {name} ({topic.msgtype}, {topic.msgcount} messages): {held}"))
    if (more := len(bag.topics) - MAX_LISTED_TOPICS) > 0:
        lines.append(f"  and {more} more topics")
    return "\n".join(lines) or "  no topics at all"


def _decoded(bag: Any, connection: Any, data: bytes) -> Any:
    try:
        return bag.deserialize(data, connection.msgtype)
    except Exception:  # the generated decoders raise whatever bad bytes lead them to
        return None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    suffix = _suffix_by_content(path)
    if path.is_file() and path.suffix != suffix:
        raise InputError(f"{path}: a ROS bag, which is read by its ending; rename it to *{suffix}")
    types = get_typestore(Stores.ROS2_HUMBLE)
    types.register(get_types_from_msg(*_LOG_DATA))
    try:
        with AnyReader([path], default_typestore=types) as bag:
            yield bag
    except InputError:
        raise
    except Exception as error:  # of the library, or of SQLite or a decompressor below it
        raise InputError(
            f"{path}: a ROS bag that cannot be read ({quoted(str(error), 200)}); if its recording "
            "was cut short, mend it with `rosbag reindex`, `ros2 bag reindex` or `mcap recover`"
        ) from error


def _suffix_by_content(path: Path) -> str | None:
    """The ending that a bag of this kind has; None if it is no bag."""
    try:
        if not path.is_file():
            return "" if (path / "metadata.yaml").is_file() else None
        with path.open("rb") as file:
            head = file.read(_PROFILE_OFFSET + len(_ROS2_PROFILE))
    except OSError:
        return None
    if head.startswith(MCAP_MAGIC) and head.endswith(_ROS2_PROFILE):
        return ".mcap"
    return (
        ".bag"
        if head.startswith(_ROS1_MAGIC)
        else ".db3"
        if head.startswith(_SQLITE_MAGIC)
        else None
    )
