import csv
import importlib
import json
from collections import defaultdict

import numpy as np
import pytest
from foxglove_schemas_protobuf import SceneUpdate_pb2
from mcap.reader import make_reader
from scipy.spatial.transform import Rotation

from groundstation.exporters.foxglove import write_foxglove
from groundstation.exporters.foxglove_messages import SceneUpdate
from groundstation.exporters.scene import room_entities
from groundstation.flights.hover_map import hover_push
from groundstation.flights.loading import load_flight
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.obstacles import BoxConfig, CylinderConfig
from onboard.log import json_codec
from tests.commands import run, run_json
from tests.logged_flights import faulted_flight, imported_flight, refused_flight, trained_model


def messages_in(path):
    topics = defaultdict(list)
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().chunk_indexes
        for schema, channel, message in reader.iter_messages():
            topics[channel.topic].append((schema, message.log_time, json.loads(message.data)))
    return topics


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    out = tmp_path_factory.mktemp("export") / "scene.mcap"
    result = run_json("dgpmpc", "export", faulted_flight()[0], "--out", out)
    topics = messages_in(out)
    assert result["topics"] == {topic: len(messages) for topic, messages in topics.items()}
    return topics


def entities(topics, topic):
    return {entity["id"]: entity for entity in topics[topic][0][2]["entities"]}


def assert_is(value, published, schema):
    """`value` has the fields and types of Foxglove's descriptor, and the file's schema says so."""
    names = {"seconds": "sec", "nanos": "nsec"}  # as Foxglove spells times in JSON
    fields = {names.get(field.name, field.name): field for field in published.fields}
    assert set(value) == set(fields) == set(schema["properties"]), published.name
    for name, field in fields.items():
        described = schema["properties"][name]
        assert isinstance(value[name], list) == field.is_repeated == ("items" in described)
        for item in value[name] if field.is_repeated else [value[name]]:
            if field.message_type:
                assert_is(item, field.message_type, described.get("items", described))
            elif field.enum_type:
                assert item in field.enum_type.values_by_number
            else:
                kinds = {field.TYPE_DOUBLE: float, field.TYPE_STRING: str, field.TYPE_BOOL: bool}
                assert type(item) is kinds.get(field.type, int), name


def test_every_message_for_the_3d_panel_fits_its_published_schema(exported):
    drawn = set(exported) - {"/signals"}
    assert drawn == {"/tf", "/vehicle", "/reference", "/path", "/reference/path", "/room", "/map"}
    for topic in drawn:
        for schema, _, message in exported[topic]:
            name = schema.name.removeprefix("foxglove.")
            published = getattr(
                importlib.import_module(f"foxglove_schemas_protobuf.{name}_pb2"), name
            )
            assert published.DESCRIPTOR.full_name == schema.name
            assert_is(message, published.DESCRIPTOR, json.loads(schema.data))


def test_obstacles_fit_the_published_schema_too():
    obstacles = (CylinderConfig((0.5, 0.0), 0.2), BoxConfig((-1.0, -1.0), (-0.5, 0.0), 0.7))
    update = SceneUpdate(room_entities(Config(arena=ArenaConfig(obstacles=obstacles))))
    assert [(len(e.cylinders), len(e.cubes)) for e in update.entities[1:]] == [(1, 0), (0, 1)]
    message, schema = json_codec.encode(update), json_codec.schema(SceneUpdate)
    assert_is(json.loads(message), SceneUpdate_pb2.SceneUpdate.DESCRIPTOR, json.loads(schema))


def test_the_scene_is_the_flight_in_its_arena(exported):
    flight = load_flight(faulted_flight()[0])
    poses = [
        [*message["translation"].values(), *message["rotation"].values(), time_ns / 1e9]
        for _, time_ns, message in exported["/tf"]
    ]
    track = flight.track
    expected = np.column_stack([track.position, track.quaternion, track.t - flight.t[0]])
    np.testing.assert_allclose(poses, expected, atol=1e-6)
    targets = [list(m["pose"]["position"].values()) for _, _, m in exported["/reference"]]
    assert np.array_equal(targets, flight.reference[np.isfinite(flight.reference[:, 0])])
    (edges,) = entities(exported, "/room")["arena"]["lines"]
    ends = np.array([list(point.values()) for point in edges["points"]]).reshape(12, 2, 3)
    assert sorted(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)) == [2.0] * 4 + [4.0] * 8
    assert ends.min(axis=(0, 1)).tolist() == list(flight.config.arena.min)


def test_the_arrows_point_where_the_map_pushes_and_as_strongly(exported):
    arrows = entities(exported, "/map")["map"]["arrows"]
    tails = np.array([list(arrow["pose"]["position"].values()) for arrow in arrows])
    turns = Rotation.from_quat([list(arrow["pose"]["orientation"].values()) for arrow in arrows])
    drawn = turns.apply([[arrow["shaft_length"] + arrow["head_length"], 0, 0] for arrow in arrows])
    push = hover_push(trained_model()[1], tails[:, 0], tails[:, 1], tails[0, 2])[0]
    assert len(arrows) > 20
    np.testing.assert_allclose(drawn / np.abs(drawn).max(), push / np.abs(push).max(), atol=1e-9)


def test_an_import_has_no_arena_and_a_refused_flight_no_pose(tmp_path):
    for log, topics in (
        (imported_flight(with_reference=False), {"/tf", "/vehicle", "/path", "/signals"}),
        (refused_flight()[0], {"/vehicle", "/path", "/signals", "/room"}),
    ):
        write_foxglove(load_flight(log), None, tmp_path / "scene.mcap")
        assert set(messages_in(tmp_path / "scene.mcap")) == topics


def test_a_table_has_a_row_for_each_step(tmp_path):
    log = faulted_flight()[0]
    result = run_json("dgpmpc", "export", log, "--out", tmp_path / "flight.CSV")
    flight = load_flight(log)
    with (tmp_path / "flight.CSV").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == result["rows"] == len(flight.t)
    assert [float(row["position_x"]) for row in rows] == flight.position[:, 0].tolist()
    attitude = Rotation.from_quat([float(rows[40][f"quaternion_{part}"]) for part in "xyzw"])
    assert attitude.as_euler("xyz")[2] == pytest.approx(2.0, abs=0.05)


def test_a_flight_log_is_never_replaced_and_an_unknown_format_is_refused(tmp_path):
    log = imported_flight()
    before = log.read_bytes()
    for out, message in (
        (log, "a flight log, so it is not"),
        (tmp_path / "a.bag", ".csv or .mcap"),
    ):
        result = run("dgpmpc", "export", log, "--out", out)
        assert result.returncode == 2 and message in result.stderr
    assert log.read_bytes() == before
