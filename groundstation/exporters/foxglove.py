"""A flight as a chunked and indexed MCAP file that Foxglove's 3D panel shows."""

import heapq
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
from mcap.writer import Writer

from groundstation.exporters import scene
from groundstation.exporters.foxglove_messages import (
    FrameTransform,
    Placement,
    PoseInFrame,
    SceneEntity,
    SceneUpdate,
    Timestamp,
    Xyz,
    Xyzw,
)
from groundstation.flights.flight_data import FlightData
from models.arrays import Array
from models.files import write_atomic
from models.model import Model
from models.output_file import write_output
from models.vehicle import AIRFRAMES
from onboard.log import json_codec

LIBRARY = "dgpmpc export"
_HEADER_BYTES = 64
_FAR = 1e4

_Timed = tuple[int, str, msgspec.Struct]  # nanoseconds, topic, message


class Signals(msgspec.Struct, frozen=True):
    """For the plot panel; what a step lacks is left out."""

    phase: str
    roll: float | None
    pitch: float | None
    thrust: float | None
    error: Xyz | None
    residual: Xyz | None
    predicted: Xyz | None


def write_foxglove(flight: FlightData, model: Model | None, path: Path) -> dict[str, int]:
    """Returns the number of messages on each topic. Times count from the flight's start."""
    start = min(flight.track.t[:1].tolist() + flight.t[:1].tolist(), default=0.0)
    content = io.BytesIO()
    writer = Writer(content)
    writer.start(library=LIBRARY)
    schemas: dict[type, int] = {}
    channels: dict[str, int] = {}
    counts: dict[str, int] = {}
    streams = _poses(flight, start), _scenes(flight, model), _steps(flight, start)
    for time_ns, topic, message in heapq.merge(*streams, key=lambda timed: timed[0]):
        if (kind := type(message)) not in schemas:
            name = f"{'dgpmpc' if kind is Signals else 'foxglove'}.{kind.__name__}"
            schemas[kind] = writer.register_schema(name, "jsonschema", json_codec.schema(kind))
        if topic not in channels:
            channels[topic] = writer.register_channel(topic, "json", schemas[kind])
        writer.add_message(channels[topic], time_ns, json_codec.encode(message), time_ns)
        counts[topic] = counts.get(topic, 0) + 1
    writer.finish()
    (write_atomic if _is_export(path) else write_output)(path, content.getvalue())
    return counts


def _is_export(path: Path) -> bool:
    """Unlike any other MCAP file, that may be replaced."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return LIBRARY.encode() in file.read(_HEADER_BYTES)
    return False


def _scenes(flight: FlightData, model: Model | None) -> Iterator[_Timed]:
    track = flight.track
    path = np.where(np.abs(track.position) < _FAR, track.position, np.nan)
    topics: dict[str, tuple[SceneEntity, ...]] = {
        "/vehicle": (scene.vehicle_entity(AIRFRAMES[track.preset]),),
        "/path": (scene.path_entity("path", path, scene.BLUE),),
    }
    if np.isfinite(flight.reference).all(axis=1).any():
        topics["/reference/path"] = (scene.path_entity("reference", flight.reference, scene.GREY),)
    if not flight.imported:  # an import names no arena
        topics["/room"] = scene.room_entities(flight.config)
    mission = flight.mission.position
    places = next((p for p in map(_known, (mission, path)) if len(p)), None)
    if model is not None and places is not None:
        topics["/map"] = (scene.map_entity(model, places),)
    return ((0, topic, SceneUpdate(entities)) for topic, entities in topics.items())


def _poses(flight: FlightData, start: float) -> Iterator[_Timed]:
    track = flight.track
    rows = np.column_stack([track.t - start, track.position, track.quaternion])
    for t, x, y, z, *quaternion in _known(rows).tolist():
        time_ns, stamp = _stamped(t)
        pose = Xyz(x, y, z), Xyzw(*quaternion)
        yield time_ns, "/tf", FrameTransform(stamp, scene.WORLD, scene.VEHICLE, *pose)


def _steps(flight: FlightData, start: float) -> Iterator[_Timed]:
    vectors = flight.reference, flight.error, flight.residual, flight.long_mean + flight.short_mean
    commands = np.where(np.isfinite(flight.command), flight.command, np.array(None)).tolist()
    for t, phase, (roll, pitch, thrust), reference, error, residual, predicted in zip(
        (flight.t - start).tolist(), flight.phase, commands, *map(_points, vectors), strict=True
    ):
        time_ns, stamp = _stamped(t)
        if reference is not None:
            yield time_ns, "/reference", PoseInFrame(stamp, scene.WORLD, Placement(reference))
        yield time_ns, "/signals", Signals(phase, roll, pitch, thrust, error, residual, predicted)


def _stamped(t: float) -> tuple[int, Timestamp]:
    time_ns = round(t * 1e9)
    return time_ns, Timestamp(*divmod(time_ns, 10**9))


def _known(rows: Array) -> Array:
    return rows[np.isfinite(rows).all(axis=1)]


def _points(rows: Array) -> Iterator[Xyz | None]:
    known = np.isfinite(rows.sum(axis=1)).tolist()
    return (Xyz(*row) if whole else None for row, whole in zip(rows.tolist(), known, strict=True))
