from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from groundstation.flights.smoothing import smooth
from groundstation.flights.track_io import load_track, write_imported
from models.errors import InputError
from models.signals import interpolate
from tests.logged_flights import faulted_flight, first_flight, refused_flight
from tests.simulated_flights import mission_steps

ARRAYS = ("t", "position", "quaternion", "usable", "command_t", "command", "reference")


def assert_same(track, other):
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(track, name), getattr(other, name))


def test_a_log_gives_the_simulators_track_at_the_true_times():
    path, result = first_flight()
    track = load_track(path)
    assert_same(track, result.track())
    truth = np.array(result.data.position)
    measured = interpolate(result.data.t, track.t, track.position)
    assert np.abs(measured - truth)[mission_steps(result)].max() < 0.003


def test_the_ground_and_faults_are_not_usable():
    path, result = faulted_flight()
    track = load_track(path)
    since = track.t - result.outputs[mission_steps(result)[0]].t
    assert track.position[track.usable, 2].min() > 0.2
    for start, end in ((1.0, 1.3), (2.0, 2.08), (3.0, 3.04), (6.1, np.inf)):
        assert not track.usable[(since > start) & (since < end)].any(), start
    assert track.usable[(since > 4.8) & (since < 5.8)].all()


def test_a_refused_flight_is_an_empty_track():
    track = load_track(refused_flight()[0])
    assert (track.position.shape, track.usable.any()) == ((0, 3), False)


def test_an_imported_track_comes_back_exactly_and_is_never_overwritten(tmp_path):
    track = replace(first_flight()[1].track().cut(slice(300, 400)), warnings=("a gap",))
    track.reference[3], track.position[5], track.usable[5] = np.nan, np.nan, False
    write_imported(track, tmp_path / "real.mcap")
    loaded = load_track(tmp_path / "real.mcap")
    assert_same(loaded, track)
    assert (loaded.name, loaded.warnings, len(loaded.sha256)) == ("real.mcap", ("a gap",), 64)
    with pytest.raises(InputError, match="never overwritten"):
        write_imported(track, tmp_path / "real.mcap")


def test_an_imported_log_of_version_1_loads():
    track = load_track(Path(__file__).with_name("version_1_import.mcap"))
    assert (track.position.shape, track.preset, track.usable.all()) == ((20, 3), "cf21plus", True)


@pytest.mark.parametrize("hertz", [0.5, 2.0, 3.0])
def test_smoothing_has_the_stated_gain_and_no_phase(hertz):
    t = np.arange(0, 10, 0.01) + np.random.default_rng(0).uniform(0, 0.002, 1000)
    wave = np.sin(2 * np.pi * hertz * t)[:, None]
    expected = wave / (1 + (hertz / 2.0) ** 6)
    np.testing.assert_allclose(smooth(t, wave, 2.0)(t)[200:800], expected[200:800], atol=0.05)
