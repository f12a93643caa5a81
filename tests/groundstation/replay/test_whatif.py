from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from groundstation.flights.flight_data import rms_of_known
from groundstation.flights.track_io import write_imported
from groundstation.importers.flight_import import import_flight
from groundstation.replay.mission_file import write_mission
from groundstation.replay.reconstruction import logged_conditions, reconstruct
from groundstation.replay.variation import vary
from groundstation.replay.whatif import fly_again
from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import BatterySettings, PlantSettings, Scenario
from models.errors import InputError
from onboard.log.reader import read_log
from onboard.missions.loading import load_mission
from onboard.missions.spec import Circle, Polynomial, PolynomialPiece, Table
from tests.commands import run_json
from tests.logged_flights import (
    FANS,
    SEED,
    SETUP,
    faulted_flight,
    first_flight,
    imported_flight,
    refused_flight,
    trained_model,
)


def rebuild(path, **changes):
    log = read_log(path)
    return reconstruct(log, vary(log, **changes))


@pytest.fixture(scope="module")
def rebuilt():
    """From the poses and commands alone, as for a real flight."""
    log = read_log(first_flight()[0])
    log.steps = [structs.replace(step, truth=None) for step in log.steps]
    return reconstruct(log, vary(log))


def test_nothing_changed_gives_the_logged_error_within_15_percent(rebuilt):
    result, true_error = fly_again(rebuilt), first_flight()[1].rmse_m
    assert result.logged_rmse_m == pytest.approx(true_error, rel=0.03)
    assert result.rmse_m == pytest.approx(true_error, rel=0.15)


@pytest.mark.parametrize("change", ["observer", "online", "model"])
def test_another_controller_is_predicted_within_25_percent(rebuilt, change):
    changes = {"model": trained_model()[1]} if change == "model" else {"controller": change}
    setup = replace(SETUP, **changes)
    predicted = fly_again(replace(rebuilt, setup=setup)).rmse_m
    assert predicted == pytest.approx(simulate(setup, FANS, SEED).rmse_m, rel=0.25)


class KnownPush:
    """Along y by place, and along z by time, midway between two harmonics of the lap."""

    def __call__(self, clock, position, velocity):
        return 0.0, 0.8 * np.tanh(2 * position[0]), 0.3 * np.sin(2.35 * clock)

    def seen(self, clock, state):
        return state


def test_a_known_disturbance_is_split_into_place_and_time(tmp_path):
    setup = replace(SETUP, mission=Circle(period_s=4.0, radius=0.6, laps=3.0))
    plant = PlantSettings("rigid_body", command_delay_s=0.03)  # such a push has no moment
    scenario = Scenario(plant=plant, battery=BatterySettings(thrust_loss_per_v=0.0))
    flown = simulate(setup, scenario, SEED, tmp_path / "log", KnownPush())
    found = rebuild(tmp_path / "log")
    assert found.scenario.plant.vehicle.delay == pytest.approx(0.03, abs=0.007)
    by_place = found.disturbance.field.predict(flown.data.mission.position)[0]
    assert np.std(by_place[:, 1] - 0.8 * np.tanh(2 * flown.data.mission.position[:, 0])) < 0.12
    assert np.std(by_place[:, 2]) < 0.07
    assert np.std(found.disturbance.series, axis=0)[2] == pytest.approx(0.3 / 2**0.5, rel=0.25)
    # The call in the simulator's loop against the GP's own prediction.
    still = replace(found.disturbance, series=np.zeros((2, 3)))
    np.testing.assert_allclose(
        [still(0.0, p, None) for p in flown.data.mission.position], by_place, atol=1e-6
    )


def test_the_command_scores_a_mission_as_far_as_it_was_logged(tmp_path):
    path, flown = faulted_flight()
    arguments = ("--log", tmp_path / "again.mcap", "--save-mission", tmp_path / "mission.toml")
    summary = run_json("dgpmpc", "whatif", path, "--controller", "observer", *arguments)
    scored = len(flown.data.mission.position) - 6
    assert summary["logged_rmse_m"] == pytest.approx(
        rms_of_known((flown.data.mission.error)[:scored])
    )
    assert "s into its mission" in summary["warnings"][0]
    again = read_log(tmp_path / "again.mcap")
    errors = [
        np.subtract(step.truth.position, step.output.reference)
        for step in again.steps
        if step.output.phase == "mission"
    ]
    assert summary["rmse_m"] == pytest.approx(rms_of_known(np.array(errors[:scored])), rel=0.05)
    assert again.setup.controller == "observer"
    assert load_mission(tmp_path / "mission.toml") == SETUP.mission


def test_a_rig_gets_an_imported_flights_air_at_the_right_time():
    scenario, disturbance = logged_conditions(imported_flight())
    found = rebuild(imported_flight())
    assert scenario.clock == "takeoff"
    result = fly_again(replace(found, scenario=scenario, disturbance=disturbance))
    assert result.rmse_m == pytest.approx(result.logged_rmse_m, rel=0.35)


def test_a_real_flight_without_a_reference_flies_again(shared, tmp_path):
    track = import_flight([shared / "data/nanobench/B2_circle_fast_rep1.csv"])
    write_imported(replace(track.cut(slice(0, 1200)), reference=None), tmp_path / "real.mcap")
    found = rebuild(tmp_path / "real.mcap")
    result = fly_again(found)
    assert (result.flight.outcome, result.logged_rmse_m) == ("completed", None)
    assert result.rmse_m < 0.1
    assert any("too little reserve" in note for note in found.notes)


def test_a_flight_under_the_lee_controller_flies_again_under_the_pid(shared, tmp_path):
    source = next((shared / "data/imrclab-usd").rglob("log202"))
    write_imported(import_flight([source]), tmp_path / "lee.mcap")
    found = rebuild(tmp_path / "lee.mcap")
    assert any("another controller flew" in note for note in found.notes)
    assert fly_again(found).flight.outcome == "completed"


def test_a_flight_that_never_began_is_refused():
    with pytest.raises(InputError, match=r"refused\.mcap.*never got under way"):
        rebuild(refused_flight()[0])


@pytest.mark.parametrize(
    "mission",
    [
        Table(0.5, ((0.0, 0.0, 1.0), (1e-05, 0.25, 1.0)), name='a "b"\n\x7f\\ é'),
        Polynomial((PolynomialPiece(2.0, *[(1 / 3,) * 8] * 3),) * 2, repeats=2),
    ],
)
def test_a_saved_mission_loads_as_it_was(mission, tmp_path):
    write_mission(mission, tmp_path / "mission.toml")
    assert load_mission(tmp_path / "mission.toml") == mission
