import shutil
from pathlib import Path

import pytest

from models.errors import InputError
from models.model_file import encode_model
from onboard.config.service import ServiceConfig
from onboard.service.log_store import LogStore, file_sha256
from onboard.service.model_store import ModelStore
from onboard.service.protocol import FlightRecord, Refusal
from onboard.service.state_file import load_state
from tests.service_lab import small_model

VERSION_1 = Path(__file__).parent / "version-1"
A, B, C = (small_model(seed) for seed in range(3))


@pytest.fixture
def store(tmp_path):
    store = ModelStore(tmp_path, "cf21plus")
    store.promote(encode_model(A), None)
    store.promote(encode_model(B), A.id)
    return store


def test_rolling_back_unwinds_the_history_and_keeps_every_model(store, tmp_path):
    assert store.activate(store.index.history[-1]).active == A.id
    assert store.activate(A.id).history == (None,), "a repeated request goes no further"
    assert store.activate(None).history == ()
    assert store.activate(B.id).history == (None,)
    reopened = ModelStore(tmp_path, "cf21plus")
    assert reopened.index.active == B.id
    assert [reopened.read(model.id) for model in (A, B)] == [encode_model(A), encode_model(B)]


def test_a_repeated_promotion_keeps_the_previous_model(store):
    assert store.promote(encode_model(B), A.id).history == (None, A.id)


@pytest.mark.parametrize(
    ("file", "replaces", "message"),
    [
        (encode_model(C), A.id, f"now {B.id}"),
        (encode_model(C)[:-9] + bytes(9), B.id, "damaged"),
        (encode_model(small_model(0, "cf21-brushless")), B.id, "cf21-brushless"),
    ],
    ids=["overtaken", "damaged", "another vehicle"],
)
def test_a_refused_promotion_changes_nothing(store, tmp_path, file, replaces, message):
    before = store.index
    with pytest.raises(Refusal, match=message):
        store.promote(file, replaces)
    assert store.index == before == ModelStore(tmp_path, "cf21plus").index


def test_a_model_damaged_on_the_disk_is_not_activated(store):
    store.path(A.id).write_bytes(b"worn out")
    with pytest.raises(InputError, match=A.id):
        store.activate(A.id)
    assert store.index.active == B.id


def test_version_1_files_are_read_and_newer_or_damaged_ones_refused(tmp_path):
    assert ModelStore(VERSION_1, "cf21plus").index.history[0] is None
    assert load_state(VERSION_1 / "flights.json", list[FlightRecord], [])[0].ending.outcome
    assert all(load_state(VERSION_1 / "judged.json", dict[str, int], {"": 0}).values())
    index = Path(shutil.copy(VERSION_1 / "models.json", tmp_path))
    index.write_text(index.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match=r"models\.json: a file of version 2"):
        ModelStore(tmp_path, "cf21plus")
    index.write_text("{")
    with pytest.raises(InputError, match=r"models\.json: damaged"):
        ModelStore(tmp_path, "cf21plus")


@pytest.mark.parametrize("mission", ["../../up", "größe 8\n", "円", "x" * 200, "-.-"])
def test_any_mission_name_gives_a_log_that_is_served_once_finished(tmp_path, mission):
    logs = LogStore(tmp_path)
    name = logs.new_name(mission, None)
    (logs.in_flight / name).write_bytes(b"log")
    assert logs.entries() == []
    logs.take_in()
    assert [entry.name for entry in logs.entries()] == [name]
    assert logs.new_name(mission, None) != name


def test_log_names_rise_though_the_clock_steps_back(tmp_path):
    assert LogStore(tmp_path).new_name("a", "21000101T000059Z-z.mcap") == "21000101T000100Z-a.mcap"


def test_a_log_is_deleted_only_for_its_checksum(tmp_path):
    logs = LogStore(tmp_path)
    path = tmp_path / "logs" / "a.mcap"
    path.write_bytes(b"log")
    with pytest.raises(Refusal, match="kept"):
        logs.delete("a.mcap", "0" * 64)
    checksum = file_sha256(path)
    for _ in range(2):
        logs.delete("a.mcap", checksum)
    assert not path.exists()


@pytest.mark.parametrize(
    ("host", "uses_keys"),
    [
        *((host, False) for host in ("127.0.0.1", "127.0.0.2", "localhost", "[::1]")),
        *((host, True) for host in ("0.0.0.0", "*", "[::]", "192.0.2.1", "127.0.0.1.example")),
    ],
)
def test_keys_are_required_everywhere_but_on_loopback(host, uses_keys):
    assert ServiceConfig(f"tcp://{host}:5560").uses_keys is uses_keys


@pytest.mark.parametrize("endpoint", ["127.0.0.1:1", "tcp://-o:1", "tcp://a:70000", "tcp://a:0"])
def test_an_unusable_endpoint_is_refused(endpoint):
    with pytest.raises(ValueError, match="tcp://ADDRESS:PORT"):
        ServiceConfig(endpoint)
