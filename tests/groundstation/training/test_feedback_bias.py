"""Under feedback a gust moves the vehicle and its thrust, and neither is the gust's cause."""

from dataclasses import replace

import numpy as np
import pytest

from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import (
    Jet,
    MocapSettings,
    PlantSettings,
    Scenario,
    WindSettings,
)
from groundstation.training.fit import fit_gp
from groundstation.training.identify import identify
from groundstation.training.train import train
from models.gp_inputs import DEFAULT_INPUTS
from models.model_file import load_model, make_model
from models.sparse_gp import SparseGP
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Explore, FigureEight, Hover
from tests.commands import run_json

PRESET = Config().vehicle.airframe.vehicle()
HOVER = Hover((0.0, 0.0, 0.8), 5.0)
COLUMN = np.array([[0, 0, z, 0, 0, 0] for z in np.linspace(0.0, 1.5, 16)])


def flown(mission, scenario, seed, model=None):
    return simulate(FlightSetup(Config(), mission, model), scenario, seed)


def vent(x, y, **plant):
    jet = Jet((x, y, 1.9), (0.0, 0.0, -1.0), 4.6, radius=0.072, spread=0.0)
    wind = WindSettings(jets=(jet,), jet_turbulence=0.15)
    return Scenario(wind=wind, plant=PlantSettings(**plant))


def test_hovers_under_passing_downdraughts_give_a_flat_map(shared, tmp_path):
    logs = sorted((shared / "data/other-plant").glob("hover-in-bursts-*.mcap"))
    trained = run_json("dgpmpc", "train", *logs, "--out", tmp_path / "m")
    assert trained["left_out"] == {} and "drag_vertical" not in trained["identified"]
    model = load_model(tmp_path / "m")
    assert abs(model.gp.predict(COLUMN)[0]).max() < 0.2
    flight = flown(HOVER, Scenario(), 0, model)
    assert flight.outcome == "completed" and flight.rmse_m < 0.004 and flight.touchdown_speed < 0.5


def test_a_map_that_took_height_for_their_cause_does_not_steer_where_it_is_unsure():
    """Release 3053a1e made such a map of those hovers."""
    seen = np.array([[0, 0, z, 0, 0, 0] for z in np.linspace(0.74, 0.84, 200)])
    offset = seen[:, 2:3] - 0.8
    pushes = [0, 0, 1] * (5 * offset - 1500 * offset**3)
    scales, signal = np.array([0.5, 0.5, 0.2, 4, 4, 3]), np.array([0.1, 0.1, 19.0]) ** 2
    gp = SparseGP.from_data(seen, pushes, seen[::40], scales, signal, np.full(3, 0.03), np.zeros(3))
    assert np.ptp(gp.predict(COLUMN)[0]) > 15
    model = make_model(PRESET, DEFAULT_INPUTS, gp)
    for mission in (HOVER, FigureEight(laps=1.0)):
        flight = flown(mission, Scenario(), 0, model)
        assert (flight.outcome, flight.events) == ("completed", [])
        assert flight.rmse_m < 0.006 and flight.touchdown_speed < 0.5


def test_a_steep_slope_does_not_grow_beyond_the_data():
    places = np.linspace(-0.05, 0.05, 200)[:, None, None]
    pushes = 20 * places + np.random.default_rng(0).normal(0, 0.05, places.shape)
    peaks = [
        abs(fit.gp.predict(np.linspace(-2, 2, 81)[:, None])[0]).max()
        for bounded in (False, True)
        for fit in [fit_gp(places, pushes, 8, np.ones(1), within_data=bounded)]
    ]
    assert peaks[1] < 0.6 * peaks[0]


@pytest.mark.parametrize("place", [(0.8, 0.55), (0.0, 0.0)])
def test_a_flight_under_a_vent_makes_the_next_one_better(place):
    room, eight = vent(*place), FigureEight(period_s=24.0, laps=1.0)
    first = flown(eight, room, 0)
    model = train([first.track()]).model
    assert model.vehicle.thrust_slope == pytest.approx(1.0, abs=0.12)
    assert model.vehicle.drag_vertical == pytest.approx(PRESET.drag_vertical, abs=0.2)
    trained, untrained = flown(eight, room, 1, model), flown(eight, room, 1)
    assert trained.outcome == "completed" and trained.rmse_m < untrained.rmse_m


def test_exploring_tells_the_thrust_slope_in_gusts_that_mislead_a_plain_fit():
    wind = WindSettings(burst=(0.0, 0.0, -4.0), burst_interval_s=3.0)
    room = Scenario(wind=wind, plant=PlantSettings(thrust_slope=1.3))
    track = flown(Explore(), room, 0).track()
    found, plain = (identify([t], PRESET) for t in (track, replace(track, reference=None)))
    assert found.vehicle.thrust_slope == pytest.approx(1.3, abs=0.12)
    assert found.vehicle.drag_vertical == pytest.approx(PRESET.drag_vertical, abs=0.15)
    assert plain.vehicle.drag_vertical < 0.1


def test_the_cameras_noise_does_not_pass_for_a_quick_attitude_loop():
    cameras = MocapSettings(position_noise=6e-4)
    room = Scenario(plant=PlantSettings(motor_lag_s=0.115), mocap=cameras)
    found = identify([flown(FigureEight(period_s=10.0), room, 0).track()], PRESET).vehicle
    assert found.attitude_gain > 0.88 and found.delay < 0.035
    assert "attitude_gain" not in identify([flown(Hover(), room, 0).track()], PRESET).identified
