import math
from functools import cache

import numpy as np
import pytest

import dgpmpc
from groundstation.flights.trim import without_trim
from groundstation.replay.reconstruction import reconstruct
from groundstation.replay.variation import vary
from groundstation.replay.whatif import fly_again
from groundstation.simulation.flight import simulate
from groundstation.simulation.rotations import to_angles
from groundstation.simulation.scenario import Fault, MocapSettings, PlantSettings, Scenario, Start
from groundstation.training.rollout import roll_out
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.log.reader import read_log
from onboard.missions.loading import load_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Circle, FigureEight, Hover
from tests.commands import run_json
from tests.simulated_flights import assert_landed, fly

TWO_DEGREES = math.radians(2)
ERRORS = {
    "trim": {"plant": PlantSettings(trim_rad=(TWO_DEGREES, 0.0))},
    "skew": {"mocap": MocapSettings(body_tilt_rad=(0.0, TWO_DEGREES))},
}


def headings(result):
    """The mission's times, and the true heading then."""
    steps = [step for step in result.steps if step.output.mission_time is not None]
    yaw = [to_angles(step.truth.quaternion)[2] for step in steps]
    return np.array([step.output.mission_time for step in steps]), np.unwrap(yaw)


def wrapped(angle):
    return np.abs(np.angle(np.exp(1j * angle)))


@cache
def circle(heading, error):
    return fly(Circle(heading=heading), **ERRORS[error])


@pytest.mark.parametrize("error", ERRORS)
def test_errors_that_turn_with_the_vehicle_cost_little(error):
    turning = circle("path", error)
    assert_landed(turning, "completed")
    assert turning.rmse_m < 1.5 * circle("hold", error).rmse_m
    t, yaw = headings(turning)
    path = build_trajectory(Circle(heading="path"), Config().arena)
    wanted = np.interp(t, np.linspace(0, path.duration, len(path.table)), path.heading)
    assert wrapped(yaw - wanted).max() < 0.08


@pytest.mark.parametrize("error", ERRORS)
def test_training_sees_no_wind_in_them(error):
    result = circle("path", error)
    track, vehicle = result.track(), result.setup.vehicle
    residual = np.vstack([r.residual for r in roll_out(track, vehicle, Config().estimator)])
    assert np.abs(residual[30:, :2].mean(axis=0)).max() < 0.1  # 2° are worth 0.34 m/s²
    held = circle("hold", error).track()
    assert without_trim(held, vehicle) is held


def test_it_turns_to_the_first_heading_before_the_mission():
    mission = Hover((0.0, 0.0, 0.4), duration_s=1.0, heading=2.5)
    result = fly(mission, start=Start(heading_rad=-0.5))
    assert result.outcome == "completed"
    assert wrapped(headings(result)[1] - 2.5).max() < 0.05


def test_an_early_landing_stops_the_turn():
    result = fly(Circle(heading="path"), clock="mission", faults=(Fault("land", at=3.0),))
    assert result.world.grounded and result.touchdown_speed < 0.8
    assert wrapped(to_angles(result.world.truth.quaternion)[2] - headings(result)[1][-1]) < 0.25


def test_the_yaw_of_a_file_is_warned_of_or_flown(shared, tmp_path):
    file = shared / "cases/turning.csv"
    (tmp_path / "config.toml").write_text("version = 1")
    arguments = "--config", tmp_path / "config.toml", "--log", tmp_path / "held.mcap"
    (warning,) = run_json("dgpmpc", "sim", "--mission", file, *arguments)["warnings"]
    assert 'heading = "file"' in warning
    (tmp_path / "m.toml").write_text(f"kind = 'trajectory'\nfile = '{file}'\nheading = 'file'")
    t, yaw = headings(fly(load_mission(tmp_path / "m.toml")))
    assert t[-1] > 3.9 and np.abs(yaw - 0.785 * t).max() < 0.1


def test_whatif_flies_a_turning_flight_again(tmp_path):
    setup = FlightSetup(Config(), Circle(heading="path", laps=1))
    simulate(setup, Scenario(**ERRORS["trim"]), 1000, tmp_path / "a.mcap")
    log = read_log(tmp_path / "a.mcap")
    again = fly_again(reconstruct(log, vary(log)))
    assert again.flight.outcome == "completed" and np.ptp(headings(again.flight)[1]) > 6
    assert again.rmse_m == pytest.approx(again.logged_rmse_m, rel=0.3)


def test_ones_own_loop_flies_a_missions_heading():
    def yaw_rate(mission, **options):
        return dgpmpc.Controller().step(0.0, (0, 0, 1), (0, 0, 0, 1), mission, **options).yaw_rate

    left = dgpmpc.Mission("hover", heading=0.3)
    assert yaw_rate(left) > 0 == yaw_rate(dgpmpc.Mission("hover")) > yaw_rate(left, heading=-0.3)


def test_a_sampled_and_rounded_eight_flies_like_its_formula(tmp_path):
    path, times = build_trajectory(FigureEight(), Config().arena), np.arange(91) / 5
    rows = np.column_stack([times, path.sample(times)[:, :3]])
    np.savetxt(tmp_path / "eight.csv", rows, "%.3f", ",", header="t,x,y,z")
    assert fly(load_mission(tmp_path / "eight.csv")).rmse_m < 1.2 * fly(FigureEight()).rmse_m
