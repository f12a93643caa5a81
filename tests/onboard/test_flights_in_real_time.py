"""The real program flies the rig through cflib and ZeroMQ. The rig's true state is the judge."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from onboard.log.reader import read_log
from tests.commands import run_json
from tests.realtime import Lab, side_by_side

pytestmark = pytest.mark.realtime
RIG_WITH_HAND = Path(__file__).with_name("rig_with_hand.py")
CIRCLE = 'kind = "circle"\ncenter = [0.0, 0.0, 1.0]\nradius = 0.7\nperiod_s = 5.0\nlaps = {}'


def assert_sound_ending(rig):
    final = rig.wait_until(lambda state: state["firmware"] in ("ready", "disarmed", "locked"))
    assert final["firmware"] != "locked"
    summary = rig.stop()
    assert (summary["grounded"], summary["arena_excursion_m"]) == (True, 0)
    assert max(summary["touchdowns_m_s"]) < 0.8


def fly_retrain_and_fly_again(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig("--scenario", "fans", "--seed", 2000)
        mission, model = lab.write("circle.toml", CIRCLE.format(2)), folder / "room.dgp"
        lab.start_flight(mission, log="first.mcap").result()
        assert run_json("dgpmpc", "train", folder / "first.mcap", "--out", model)["samples"] > 50
        second = lab.start_flight(mission, "--model", model, log="second.mcap").result()
        for log in (folder / "first.mcap", folder / "second.mcap"):
            assert rig.true_error(read_log(log)) < 0.05
            assert run_json("dgpmpc", "replay", log)["max_command_diff"] <= 1e-9
        assert_sound_ending(rig)

        log = read_log(folder / "second.mcap")
        assert log.model is not None
        flown = [step for step in log.steps if step.output.reference]
        latencies = [s.output.pose_age - s.input.lead + s.step_seconds for s in flown]
        assert 1e3 * np.median(latencies) == pytest.approx(second["latency_ms_median"], rel=1e-3)


def rotorpy_is_flown_from_the_preset(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig("--scenario", "rotorpy", "--seed", 2000)
        lab.start_flight(lab.write("circle.toml", CIRCLE.format(1))).result()
        assert rig.true_error(read_log(folder / "flight.mcap")) < 0.05
        assert_sound_ending(rig)


def a_brushless_on_protocol_10_flies_at_50_hz_facing_y_on_the_kalman_filter(folder):
    with Lab(folder, "cf21-brushless", 'estimator = "kalman"', "[mpc]\nrate_hz = 50") as lab:
        scenario = "[start]\nposition = [0.5, -0.5, 0.0]\nheading_rad = 1.5708"
        rig = lab.start_rig("--protocol", 10, scenario=scenario)
        lab.start_flight(lab.write("circle.toml", CIRCLE.format(1))).result()
        assert rig.true_error(read_log(folder / "flight.mcap")) < 0.05
        times = [step.input.t for step in read_log(folder / "flight.mcap").steps]
        assert np.median(np.diff(times)) == pytest.approx(0.02, abs=0.002)
        assert rig.latest()["firmware"] == "disarmed"
        assert_sound_ending(rig)


def the_rig_plays_the_disturbance_of_a_logged_flight(folder):
    """`nominal` does not reject wind, so its error shows what it met."""
    with Lab(folder) as lab:
        mission, logged = lab.write("circle.toml", CIRCLE.format(1)), folder / "logged.mcap"
        files = ("--config", lab.config, "--mission", mission, "--log", logged)
        flown = run_json("dgpmpc", "sim", *files, "--controller", "nominal", "--scenario", "fans")
        assert flown["rmse_m"] > 0.03
        rig = lab.start_rig("--replay", logged)
        lab.start_flight(mission, "--controller", "nominal").result()
        error = rig.true_error(read_log(folder / "flight.mcap"))
        assert error == pytest.approx(flown["rmse_m"], rel=0.25)


def a_tilt_by_hand_finds_a_turned_rigid_body(folder):
    """The hand waits for the prompt. On a timetable it would race the check's start-up."""
    for body_yaw, status in ((0.0, 0), (1.5708, 1)):
        with Lab(folder / str(status)) as lab:
            scenario = lab.write("scenario.toml", f"[mocap]\nbody_yaw_rad = {body_yaw}")
            options = ("--config", lab.config, "--scenario", scenario, "--json")
            rig = lab.launch([sys.executable, RIG_WITH_HAND, "rig", *options])
            rig.wait_to_say("rig ready")
            check = lab.start("dgpmpc-onboard", "check", "--tilt")
            check.wait_to_say("lift the vehicle's tail")
            rig.signal(signal.SIGHUP)
            result = check.result(status)
            assert result["axes_checked"] if status == 0 else "rigid body's x" in result["cause"]
            rig.signal(signal.SIGTERM)
            assert not rig.result()["motors_spun"]


CASES = [
    fly_retrain_and_fly_again,
    the_rig_plays_the_disturbance_of_a_logged_flight,
    a_brushless_on_protocol_10_flies_at_50_hz_facing_y_on_the_kalman_filter,
    rotorpy_is_flown_from_the_preset,
    a_tilt_by_hand_finds_a_turned_rigid_body,
]


@pytest.fixture(scope="module")
def running(request, tmp_path_factory):
    with side_by_side(request, tmp_path_factory, workers=2) as futures:
        yield futures


@pytest.mark.parametrize("case", CASES)
def test_flight(case, running):
    running[case].result()
