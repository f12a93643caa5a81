"""Made-up flights in still air, whose thrust is not logged when it acts."""

import pytest

from groundstation.flights.track_io import load_track, write_imported
from groundstation.importers.flight_import import import_flight
from groundstation.replay.reconstruction import reconstruct_track
from groundstation.replay.variation import Variation
from groundstation.replay.whatif import fly_again
from models.errors import InputError
from models.signals import rms
from onboard.config import Config

DEFAULTS = Variation(Config(), None, "dual")


def imported(shared, log, name, mapping="with_reference"):
    cases = shared / "cases/second"
    write_imported(import_flight([cases / f"{name}.csv"], cases / f"{mapping}.toml"), log)
    return load_track(log)


@pytest.mark.parametrize(
    ("name", "mapping", "most", "words"),
    [
        ("thrust_on_time", "with_reference", 0.15, "flown again"),
        ("thrust_acts_late", "no_commands", 0.3, "a lag of 0.2"),
        ("thrust_acts_late_gentle", "no_commands", 0.3, "a lag of 0.2"),
        ("thrust_10hz_late", "with_reference", 0.3, "shifted to 2"),
    ],
)
def test_whatif_invents_no_wind(shared, tmp_path, name, mapping, most, words):
    track = imported(shared, tmp_path / "log", name, mapping)
    rebuilt = reconstruct_track(track, DEFAULTS)
    assert rebuilt.disturbance.field_rms + rms(rebuilt.disturbance.series) < most
    assert words in " ".join(track.warnings + rebuilt.notes)
    again = fly_again(rebuilt)
    assert again.flight.outcome == "completed" and again.rmse_m < 0.015


def test_a_thrust_that_was_sampled_too_slowly_is_named(shared, tmp_path):
    with pytest.raises(InputError, match=r"sampled at only 2\.0 Hz"):
        reconstruct_track(imported(shared, tmp_path / "log", "thrust_2hz"), DEFAULTS)
