"""The plant with the stock attitude loop, against the firmware's own code."""

import math

import numpy as np
import pytest

from firmware_bridge.messages import Command
from groundstation.comparison.studies import WEAVING_EIGHT
from groundstation.flights.loading import load_flight
from groundstation.simulation.named import JET_WIND
from groundstation.simulation.plant import ZERO, PlantCondition, TrueState
from groundstation.simulation.plant_choice import build_plant
from groundstation.simulation.rotations import body_z, to_angles
from groundstation.simulation.scenario import PlantSettings, Scenario
from groundstation.simulation.wind import ScenarioWind
from models.errors import InputError
from models.vehicle import AIRFRAMES, GRAVITY
from onboard.config import Config
from onboard.missions.shapes import build_trajectory
from onboard.text.toml_file import convert_table

AIRFRAME = AIRFRAMES["cf21plus"].with_figures(0.033, 0.0)
HOVER = AIRFRAME.vehicle().hover_thrust


def pitches(pitch_deg, seconds, wind=ZERO, **settings):
    """Estimated and true pitch in degrees every 10 ms, after 10 s of hover. Height is held."""
    plant = build_plant(PlantSettings(**settings), AIRFRAME, TrueState((0.0, 0.0, -100.0)))
    plant.state, rows = TrueState(ZERO), []
    for index in range(-5000, round(seconds / 0.002)):
        state, started = plant.state, index >= 0
        lift = 1 - (8 * state.position[2] + 5 * state.velocity[2]) / GRAVITY
        thrust = HOVER * lift / body_z(state.quaternion)[2]
        command = Command(pitch=math.radians(pitch_deg) * started, thrust=thrust)
        plant.step(0.002, command, wind if started else ZERO, ZERO, PlantCondition())
        if started and index % 5 == 4:
            rows.append((plant.estimated_attitude[1], to_angles(plant.state.quaternion)[1]))
    return np.degrees(rows)


def test_a_step_follows_the_firmwares_for_four_seconds(shared):
    firmware = np.loadtxt(shared / "data/firmware-loop/step.csv", delimiter=",", skiprows=1)
    assert np.abs(pitches(5.0, 4.0) - pitches(0.0, 4.0) - firmware[:400, 2:]).max() < 0.4


def test_the_study_jet_has_the_firmwares_path_and_air(shared):
    flight = load_flight(shared / "data/firmware-loop/jet.mcap").mission
    path = build_trajectory(WEAVING_EIGHT, Config().arena).sample(flight.mission_time)
    np.testing.assert_allclose(path[:, :3], flight.reference, atol=1e-3)
    wind = ScenarioWind(JET_WIND, np.random.default_rng(0))
    speeds = [wind.at(0.0, 0.0, (x, 0.0, 0.9))[1] for x in (0.3, 0.7, -0.1)]
    assert speeds == pytest.approx([3.0, 1.5, 1.5], abs=0.1)


@pytest.mark.parametrize(("kind", "gain"), [("complementary", 0.4), ("exact", 0.0)])
def test_the_filter_takes_acceleration_for_tilt(kind, gain):
    """With no drag a = g·tilt, so e' = k·(estimated tilt)."""
    estimated, true = pitches(3.0, 1.5, tilt_filter=kind, drag_factor=0.0, center_of_mass=(0, 0)).T
    assert (true - estimated)[-1] == pytest.approx(gain * estimated.sum() * 0.01, abs=0.03)


def test_a_gust_tilts_it_downwind_by_its_lever_until_the_integrals_take_over():
    def gust(lever):
        return pitches(0.0, 4.0, (1.0, 0.0, 0.0), drag_lever=lever, tilt_filter="exact")[:, 1]

    assert np.abs(gust(0.0)).max() < 0.1
    assert gust(0.03).max() == pytest.approx(gust(0.06).max() / 2, rel=0.1)
    assert gust(0.06).max() > 2 > 4 * abs(gust(0.06)[-1])


@pytest.mark.parametrize("kind", ["stock", "rigid_body"])
def test_the_thrust_slope_leaves_the_hover_where_it_is(kind):
    def climb(share):
        settings = PlantSettings(kind, thrust_slope=1.5, drag_factor=0.0)
        plant = build_plant(settings, AIRFRAME, TrueState((0.0, 0.0, -100.0)))
        plant.state, speeds = TrueState(ZERO), []
        for _ in range(round(4.0 / plant.max_step)):
            plant.step(plant.max_step, Command(thrust=share * HOVER), ZERO, ZERO, PlantCondition())
            speeds.append(plant.state.velocity[2])
        return (speeds[-1] - speeds[-2]) / plant.max_step

    assert climb(1.0) == pytest.approx(0.0, abs=0.02)
    assert climb(1.04) == pytest.approx(1.5 * 0.04 * GRAVITY, abs=0.03)


def test_a_key_that_the_plant_lacks_is_refused():
    with pytest.raises(InputError, match="drag_lever"):
        convert_table({"plant": {"kind": "rotorpy", "drag_lever": 0.1}}, Scenario, "a scenario")
