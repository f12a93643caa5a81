import hashlib
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.errors import InputError
from models.model import LogSource
from models.model_file import (
    MAX_MODEL_BYTES,
    decode_model,
    encode_model,
    load_model,
    make_model,
    save_model,
    with_id,
)
from models.sparse_gp import SparseGP
from models.tuning import EstimatorTuning, GpTuning, MpcTuning, ObserverTuning, Tuning
from models.vehicle import AIRFRAMES

PLACES = np.random.default_rng(0).normal(size=(30, 3))


def small_model(offset=0.1):
    ones = np.ones(3)
    gp = SparseGP.from_data(PLACES, np.sin(PLACES), PLACES[:4], ones, ones, ones / 9, offset * ones)
    logs = [LogSource("first.mcap", "ab" * 32)]
    model = make_model(AIRFRAMES["cf21"].vehicle(), ["position"], gp, logs, "0123456789ab")
    mpc, estimator = (
        MpcTuning((2.0, 2.0, 9.0), (5.0, 5.0, 0.2)),
        EstimatorTuning(3e-4, 0.01, 0.6, 0.1),
    )
    tuning = Tuning(mpc, estimator, GpTuning(0.08, 0.97, 0.1, 0.05))
    observers = Tuning(mpc, estimator, observer=ObserverTuning(0.6))
    return with_id(replace(model, tuning=tuning, observer_tuning=observers))


DATA = encode_model(small_model())


def resealed(change):
    """The file with its content changed, and a checksum to match."""
    envelope = msgpack.unpackb(DATA)
    change(envelope["content"])
    envelope["sha256"] = hashlib.sha256(msgpack.packb(envelope["content"])).hexdigest()
    envelope["id"] = envelope["sha256"][:12]
    return msgpack.packb(envelope)


def test_a_saved_model_comes_back_exactly(tmp_path):
    model = small_model()
    save_model(model, tmp_path / "a.model")
    loaded = load_model(tmp_path / "a.model", "cf21")
    for name in ("id", "vehicle", "inputs", "logs", "parent", "tuning", "observer_tuning"):
        assert getattr(loaded, name) == getattr(model, name)
    np.testing.assert_array_equal(loaded.gp.predict(PLACES), model.gp.predict(PLACES))
    assert encode_model(loaded) == DATA


def test_the_id_follows_the_content():
    assert small_model().id == small_model().id != small_model(offset=0.2).id


def test_the_checksum_is_as_documented():
    assert resealed(lambda content: None) == DATA


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_version_loads_and_is_written_back_as_it_was(version):
    path = Path(__file__).with_name(f"version_{version}.model")
    model = load_model(path)
    assert (model.version, encode_model(model)) == (version, path.read_bytes())
    assert (model.vehicle.preset, model.inputs) == ("cf21", ("position",))
    np.testing.assert_allclose(model.gp.predict(PLACES), small_model().gp.predict(PLACES))


def test_a_tuning_beyond_its_bounds_is_refused():
    data = resealed(lambda content: content["tuning"]["mpc"].update(input_weight=[0.1, 5.0, 0.2]))
    with pytest.raises(InputError, match="input_weight"):
        decode_model(data, "stiff.model")


def test_another_vehicle_is_refused_by_name(tmp_path):
    save_model(small_model(), tmp_path / "a.model")
    with pytest.raises(InputError, match=r"a\.model.*'cf21', not 'cf21-brushless'"):
        load_model(tmp_path / "a.model", "cf21-brushless")


def test_a_newer_version_is_refused_by_name():
    with pytest.raises(InputError, match=r"next\.model.*version 3.*upgrade"):
        decode_model(msgpack.packb({"format": "dgpmpc-model", "version": 3}), "next.model")


def test_every_flipped_byte_and_every_cut_is_refused():
    for place in range(len(DATA)):
        flipped = DATA[:place] + bytes([DATA[place] ^ 1]) + DATA[place + 1 :]
        for data in (flipped, DATA[:place]):
            with pytest.raises(InputError, match=r"^bad\.model: "):
                decode_model(data, "bad.model")


@pytest.mark.parametrize(
    ("table", "key", "value", "cause"),
    [
        ("gp", "offset", [0.0, float("nan"), 0.0], "offset"),
        ("gp", "lengthscales", [1.0, 1.0], "lengthscales has the shape"),
        ("gp", "lengthscales", [1.0, 1e-20, 1.0], "too short"),
        ("gp", "weight_covariance", [(-np.eye(4)).tolist()] * 3, "no covariance"),
        ("vehicle", "delay", 5.0, "delay"),
        ("vehicle", "preset", "kite", "unknown vehicle"),
    ],
)
def test_nonsense_under_a_good_checksum_is_refused(table, key, value, cause):
    with pytest.raises(InputError, match=cause):
        decode_model(resealed(lambda content: content[table].update({key: value})), "bad.model")


@pytest.mark.parametrize(
    "data", [b"\x81\xa1a" + b"\x91" * 100_000, b"\xdf\xff\xff\xff\xff", b"\x80\x04\x95pickle"]
)
def test_deep_nesting_and_huge_lengths_are_refused(data):
    with pytest.raises(InputError, match="not a dgpmpc model"):
        decode_model(data, "bad.model")


@given(st.integers(0, len(DATA)), st.integers(0, 40), st.binary(max_size=200))
def test_no_bytes_raise_an_unexplained_error(place, removed, inserted):
    data = DATA[:place] + inserted + DATA[place + removed :]
    if data != DATA:
        with pytest.raises(InputError, match=r"^bad\.model: "):
            decode_model(data, "bad.model")


VALUES = st.recursive(
    st.none() | st.floats() | st.integers(-5, 5) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4),
)


@given(st.sampled_from(sorted(msgpack.unpackb(DATA)["content"]["gp"])), VALUES)
def test_whatever_loads_predicts_finite_numbers(key, value):
    try:
        model = decode_model(resealed(lambda content: content["gp"].update({key: value})), "m")
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert np.isfinite(model.gp.predict(PLACES)).all()


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.model").open("wb") as file:
        file.truncate(MAX_MODEL_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        load_model(tmp_path / "big.model")


def test_saving_never_replaces_a_flight_log(tmp_path):
    log = tmp_path / "flight.mcap"
    log.write_bytes(b"\x89MCAP0\r\n")
    with pytest.raises(InputError, match="flight log"):
        save_model(small_model(), log)
    assert log.read_bytes() == b"\x89MCAP0\r\n"
