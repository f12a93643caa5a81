from dataclasses import replace

import msgspec
import numpy as np
import pytest

from groundstation.flights.track_io import load_track, write_imported
from groundstation.promotion import pieces as pieces_module
from groundstation.promotion.pieces import Piece, pieces_of, tracks_of
from groundstation.promotion.retrain import retrain_candidate
from groundstation.promotion.sample import MAX_PIECES, NEWEST_PIECES, bounded_sample
from groundstation.promotion.trial import flies_stably
from groundstation.replay.variation import with_settings
from groundstation.tuning.search import LoopVerdict, Tuner
from models.errors import InputError
from models.tuning import MpcTuning
from onboard.config import Config


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def first(fan_logs, cache):
    return retrain_candidate(fan_logs[1:2], None, Config(), cache)


def test_a_first_flight_beats_the_preset_and_is_promoted(first):
    model, verdict = first
    assert verdict.promote, verdict.reasons
    assert "better than the preset" in verdict.reasons[0]
    assert "flies stably" in verdict.reasons[1]
    assert "in the logged disturbance" in verdict.reasons[2]
    assert "mpc.input_weight 35/35/0.8 to" in verdict.reasons[2]
    assert model.tuning is not None
    assert [log.name for log in model.logs] == ["first.mcap"]


def test_a_tuning_that_flies_worse_in_the_logged_air_is_left_out(fan_logs, cache, monkeypatch):
    best, slack = Tuner.tuning, MpcTuning((3.0, 3.0, 3.0), (400.0, 400.0, 6.0))
    monkeypatch.setattr(
        Tuner, "tuning", lambda *args: msgspec.structs.replace(best(*args), mpc=slack)
    )
    monkeypatch.setattr(Tuner, "verdict", lambda *_: LoopVerdict(1.0, 1.0, keeps_margin=True))
    model, verdict = retrain_candidate(fan_logs[1:2], None, Config(), cache)
    assert (verdict.promote, model.tuning) == (True, None)
    assert verdict.reasons[2].startswith("its tuning is left out: it gives")


def test_nothing_new_and_corrupted_logs_promote_nothing(fan_logs, first, cache, tmp_path):
    damaged = bytearray(fan_logs[2].read_bytes())
    damaged[len(damaged) // 2] ^= 1
    (tmp_path / "damaged.mcap").write_bytes(damaged)
    track = load_track(fan_logs[2])
    write_imported(replace(track, command=track.command * [1, -1, 1]), tmp_path / "mirrored.mcap")
    logs = [fan_logs[1], *sorted(tmp_path.iterdir())]
    candidate, verdict = retrain_candidate(logs, first[0], Config(), cache)
    assert (candidate, verdict.promote) == (None, False)
    assert "damaged.mcap" in verdict.reasons[1]
    assert "mirrored.mcap: its attitude does not follow" in verdict.reasons[2]


def test_a_candidate_that_predicts_worse_is_not_promoted(fan_logs, first, cache, tmp_path):
    track = load_track(fan_logs[2])
    start = track.t[track.usable][0]
    write_imported(replace(track, usable=track.usable & (track.t < start + 9)), tmp_path / "a.mcap")
    candidate, verdict = retrain_candidate([tmp_path / "a.mcap"], first[0], Config(), cache)
    assert (candidate.parent, verdict.promote) == (first[0].id, False)
    assert "no better than the model" in verdict.reasons[0]


def test_a_wrongly_identified_vehicle_fails_the_simulation(first, fan_logs):
    model = first[0]
    wrong = msgspec.structs.replace(model.vehicle, attitude_gain=0.4, attitude_lag=0.3)
    finding = flies_stably(replace(model, vehicle=wrong), Config(), load_track(fan_logs[1]))
    assert not finding.passed
    assert "a simulated flight of the vehicle" in finding.reason


@pytest.mark.parametrize(
    "settings",
    [
        "safety.min_pose_rate_hz=150 safety.takeoff_voltage=4.2 safety.tracking_error_m=0.05",
        "mocap.latency_s=0.1 link.estimator=kalman",
        "arena.min=[3,-1,0.7] arena.max=[5,0.5,1.9] limits.speed=0.3",
        'arena.obstacles=[{kind="cylinder",center=[0,0],radius=0.5}]',
    ],
)
def test_the_gate_flies_in_the_users_room(first, fan_logs, settings):
    model, config = first[0], with_settings(Config(), settings.split())
    finding = flies_stably(model, config, load_track(fan_logs[1]))
    assert finding.passed, finding.reason


def test_a_log_is_read_once_and_again_if_its_cache_is_damaged(fan_logs, tmp_path, monkeypatch):
    reads = []
    monkeypatch.setattr(pieces_module, "load_track", lambda p: reads.append(p) or load_track(p))
    pieces = pieces_of(fan_logs[1], tmp_path)
    (track,) = tracks_of(pieces_of(fan_logs[1], tmp_path))
    assert len(reads) == 1
    np.testing.assert_array_equal(track.usable, load_track(fan_logs[1]).usable)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:5000])
    assert len(pieces_of(fan_logs[1], tmp_path)) == len(pieces)
    assert len(reads) == 2
    with pytest.raises(InputError, match="cannot be read"):
        pieces_of(tmp_path / "missing.mcap", tmp_path)


def test_the_sample_is_bounded_and_keeps_a_region_seen_once():
    rng = np.random.default_rng(0)
    pieces = [Piece(None, 0, 1, rng.uniform(0, 1, (25, 3))) for _ in range(1200)]
    rare = pieces[5] = Piece(None, 0, 1, rng.uniform(-2, -1.6, (25, 3)))
    sample = bounded_sample(pieces)
    assert len(sample) == MAX_PIECES
    assert rare in sample
    assert sample[-NEWEST_PIECES:] == pieces[-NEWEST_PIECES:]


def test_a_hall_too_large_for_fine_cells_is_covered_in_coarser_ones():
    rng = np.random.default_rng(1)
    centres = rng.uniform(0, 20, (600, 3)) * [1, 1, 0]
    sample = bounded_sample([Piece(None, 0, 1, np.tile(centre, (25, 1))) for centre in centres])
    kept = np.array([piece.places[0] for piece in sample])
    assert len(sample) == MAX_PIECES
    assert np.linalg.norm(centres[:, None] - kept, axis=2).min(axis=1).max() < 4
