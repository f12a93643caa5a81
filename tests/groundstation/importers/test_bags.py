"""Bags of each kind, written with the topics that the manual's recipe for crazyswarm2 gives."""

import re
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from groundstation.importers.flight_import import import_flight
from models.errors import InputError
from tests.groundstation.importers.made_up_flight import BOOT_MS, assert_is_flight, made_up_flight

FLIGHT = made_up_flight(seconds=4.0)
LOG_DATA = "crazyflie_interfaces/msg/LogDataGeneric"
EPOCH_NS = 1_780_000_000 * 10**9
RECIPE = (
    (Path(__file__).resolve().parents[3] / "docs/importing.md").read_text().split("### Crazy")[1]
)
MAPPING = re.search(r"(?s)```toml\n(.*?)```", RECIPE)[1]
BLOCKS = {
    f"/cf231/{topic}": re.findall(r'"(.*?)"', names)
    for topic, names in re.findall(r"(\w+):\n +frequency: \d+\n +vars: (.*)", RECIPE)
}


def write_bag(folder, kind):
    """Messages are recorded up to 8 ms after their stamps."""
    ros1 = kind == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    definition = "std_msgs/Header header\nuint32 timestamp\nfloat32[] values"
    store.register(get_types_from_msg(definition, LOG_DATA))
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf/msg/Tf"))

    def make(name, *values):
        return store.types[name if "/msg/" in name else f"geometry_msgs/msg/{name}"](*values)

    variables = FLIGHT.firmware_variables() | {"stabilizer.thrust": 65535 * FLIGHT.command[:, 2]}
    variables |= {f"ctrltarget.{axis}": FLIGHT.position[:, i] for i, axis in enumerate("xyz")}
    path = folder / ("flight.bag" if ros1 else "flight")
    plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = (
        rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8, storage_plugin=plugin)
    )
    serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
    with writer:
        types = dict.fromkeys(BLOCKS, LOG_DATA) | {"/tf": "tf/msg/Tf"}
        channels = {t: writer.add_connection(t, name, typestore=store) for t, name in types.items()}
        for row, (t, quaternion) in enumerate(zip(FLIGHT.t, FLIGHT.quaternion, strict=True)):
            ns = EPOCH_NS + round(t * 1e9)
            stamp = make("builtin_interfaces/msg/Time", *divmod(ns, 10**9))
            header = make("std_msgs/msg/Header", *[row] * ros1, stamp, "world")
            pose = make("Vector3", *FLIGHT.position[row]), make("Quaternion", *quaternion)
            bodies = {"wand": (make("Vector3", 9, 9, 9), pose[1]), "cf231": pose}
            moves = [
                make("TransformStamped", header, n, make("Transform", *p))
                for n, p in bodies.items()
            ]
            messages = {"/tf": make("tf/msg/Tf", moves[:: 1 if row % 2 else -1])}
            for topic, names in BLOCKS.items():
                values = np.array([variables[name][row] for name in names], np.float32)
                messages[topic] = make(LOG_DATA, header, BOOT_MS + round(1000 * t), values)
            for topic, message in messages.items():
                writer.write(
                    channels[topic], ns + row % 9 * 10**6, serialize(message, types[topic])
                )
    if kind == "humble":  # its bags hold no definitions
        with sqlite3.connect(path / "flight.db3") as database:
            database.executescript(
                "DROP TABLE message_definitions; UPDATE schema SET schema_version=3"
            )
    return path


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    kinds = ("ros1", "sqlite3", "mcap", "humble")
    return {kind: write_bag(tmp_path_factory.mktemp(kind), kind) for kind in kinds}


def imported(path, folder, mapping=MAPPING):
    (folder / "map.toml").write_text(mapping)
    return import_flight([path], folder / "map.toml")


@pytest.mark.parametrize("kind", ["ros1", "sqlite3", "mcap", "humble"])
def test_the_manuals_recipe_gives_the_flight(bags, tmp_path, kind):
    for path in (bags[kind], *bags[kind].glob("flight.*")):
        track = imported(path, tmp_path)
        assert_is_flight(track, FLIGHT)
        np.testing.assert_allclose(track.reference, FLIGHT.position, atol=1e-6)
        assert track.warnings == ()


def test_a_body_is_chosen_by_name_and_timed_by_its_own_stamp(bags, tmp_path):
    body = "/tf.transforms[cf231].transform"
    track = imported(
        bags["mcap"],
        tmp_path,
        f"position.columns = {[f'{body}.translation.{axis}' for axis in 'xyz']}\n"
        f"attitude.columns = {[f'{body}.rotation.{part}' for part in 'xyzw']}\n"
        + MAPPING[MAPPING.index("[command]") :],
    )
    assert_is_flight(track, FLIGHT)


@pytest.mark.parametrize(("kind", "version"), [("ros1", 1), ("sqlite3", 2), ("humble", 2)])
def test_a_bag_without_a_mapping_lists_its_topics_and_fields(bags, kind, version):
    with pytest.raises(InputError, match=f"a ROS {version} bag") as refusal:
        import_flight([bags[kind]])
    assert f"/cf231/state ({LOG_DATA}, 400 messages): timestamp, values[0]" in str(refusal.value)
    field = "does not define this type" if kind == "humble" else "[cf231].transform.rotation.w"
    assert field in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cf231", "cf2", "none of the mapping's topics"),
        (
            "state.values[2]",
            "state.values[6]",
            r"no message has a number at '/cf231/state.values\[6",
        ),
        ("state.values[2]", "state.__class__", "no message has a number"),
        ('"timestamp"', '"tick"', "has no time at 'tick'"),
        ("/cf231/command", "/cf231/absent", "lacks the attitude commands, the thrust command"),
    ],
)
def test_a_wrong_mapping_is_refused_for_its_reason(bags, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        imported(bags["mcap"], tmp_path, MAPPING.replace(old, new))


@pytest.mark.parametrize("kind", ["ros1", "sqlite3", "mcap"])
def test_a_cut_or_renamed_bag_is_refused_with_a_cure(bags, tmp_path, kind):
    whole = next(bags[kind].glob("flight.*"), bags[kind])
    for name, cure in ((whole.name, "reindex"), ("log00", f"rename it to \\*{whole.suffix}")):
        (tmp_path / name).write_bytes(whole.read_bytes()[:30_000])
        with pytest.raises(InputError, match=cure):
            imported(tmp_path / name, tmp_path)
