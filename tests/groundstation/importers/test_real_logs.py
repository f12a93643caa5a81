"""The public flights in ../shared/data, and each of their traps."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundstation.importers.flight_import import import_flight, seconds_in
from models.errors import InputError


@pytest.fixture(scope="module")
def tracks(shared):
    paths = [*shared.glob("data/nanobench/*.csv"), *shared.glob("data/imrclab-usd/logs/*")]
    assert len(paths) == 24
    return {path.stem: import_flight([path]) for path in paths}


def said(track, text):
    return any(text in warning for warning in track.warnings)


def test_every_flight_keeps_its_sound_air_time_and_needs_no_correction(tracks):
    for name, track in tracks.items():
        assert not said(track, "corrected"), name
        assert np.all(track.position[track.usable, 2] > 0.14), name
        if name not in ("B7_oval_slow_rep1", "B9_trefoil_fast_rep15"):
            high = seconds_in(track.t, track.position[:, 2] > 0.3)
            assert seconds_in(track.t, track.usable) > 0.75 * high, name


@pytest.mark.parametrize("name", ["B3_figure8_fast_rep1", "log202"])
def test_units_and_the_sign_of_pitch_are_right_whether_negated_or_not(tracks, name):
    track = tracks[name]
    angles = Rotation.from_quat(track.quaternion).as_euler("xyz")[track.usable]
    for axis in range(2):
        commands = np.interp(track.t[track.usable] - 0.08, track.command_t, track.command[:, axis])
        assert 0.6 < np.polyfit(commands, angles[:, axis], 1)[0] < 1.1
    assert np.median(track.position[track.usable, 2]) == pytest.approx(1.0, abs=0.1)
    assert np.nanmedian(track.reference[track.usable, 2]) == pytest.approx(1.0, abs=0.01)


def test_nanobench_starts_on_the_ground_and_hovers_near_full_thrust(tracks):
    track = tracks["B2_circle_slow_rep1"]
    assert said(track, "on the ground") and not track.usable[:300].any()
    assert 9.81 / np.median(track.command[track.usable, 2]) == pytest.approx(10.8, abs=0.3)
    assert np.diff(track.t).max() > 0.015 and not said(track, "gap")


def test_extrapolated_telemetry_is_masked_from_where_it_begins(tracks):
    track = tracks["B9_trefoil_fast_rep15"]
    assert said(track, "extrapolated") and 19.0 < track.t[track.usable].max() < 19.65
    assert np.isnan(track.reference[track.t > 19.7]).all()


def test_a_flight_with_nothing_to_learn_from_says_why(tracks):
    track = tracks["B7_oval_slow_rep1"]
    assert said(track, "never takes off") and not track.usable.any()


def test_the_flights_of_other_controllers_are_known_as_such(tracks):
    others = {name for name, track in tracks.items() if track.other_controller}
    assert others == {"B9_trefoil_slow_rep10", *(name for name in tracks if "log" in name)}
    assert said(tracks["B9_trefoil_slow_rep10"], "the thrust is that of the motors")


def test_a_true_setpoint_of_zero_stays_a_reference(tracks):
    track = tracks["log205"]
    assert np.all(track.reference[track.usable, 0] == 0)


def test_clock_skew_is_found_in_the_one_flight_that_has_it(tracks):
    assert [name for name, track in tracks.items() if said(track, "skew")] == ["B5_helix_fast_rep2"]
    track = tracks["B5_helix_fast_rep2"]
    assert said(track, "poses trail the onboard data") and track.t[track.usable].min() > 8.5


@pytest.mark.parametrize(("name", "gap"), [("log144", 1.1), ("log182", 1.5)])
def test_the_gap_after_the_first_samples_is_left_out(tracks, name, gap):
    track = tracks[name]
    assert said(track, "gap") and track.t[track.usable].min() == pytest.approx(gap, abs=0.05)


def test_the_diverging_flight_ends_before_it_loses_control(tracks):
    track = tracks["log28"]
    assert said(track, "divergence") and 5.5 < track.t[track.usable].max() < 6.6


@pytest.mark.parametrize(
    ("name", "mass"), [("log128", 0.026), ("log182", 0.054), ("log204", 0.040)]
)
def test_thrust_in_newtons_is_weighed_under_either_spelling(tracks, name, mass):
    carried = re.search(r"carry (\S+) kg", tracks[name].warnings[0])
    assert float(carried[1]) == pytest.approx(mass, abs=0.0011)


@pytest.mark.parametrize(
    ("pattern", "count", "reason"),
    [
        (
            "crazypad-usd/controller_data/*/*",
            3,
            "lacks the measured attitude; also log stateEstimate.roll",
        ),
        (
            "crazypad-usd/motor_data/*/*",
            1,
            "lacks part of the measured attitude; also log stateEstimate.pitch,",
        ),
        ("vicon-nexus/*.csv", 1, "marker positions, but no attitude and no commands"),
        ("crazyswarm-trajectories/**/*.csv", 6, "a planned trajectory, not a flight"),
        ("**/*.yaml", 24, "not a flight log"),
        ("**/LICENSE*", 5, "not a flight log"),
        ("README.md", 1, "not a flight log"),
    ],
)
def test_every_other_file_is_refused_for_its_true_reason(shared, pattern, count, reason):
    paths = list((shared / "data").glob(pattern))
    assert len(paths) == count
    for path in paths:
        with pytest.raises(InputError, match=reason):
            import_flight([path])
