"""A day in the lab, with real processes: rig, service, fly, retrain, fly better, roll back."""

import signal

import pytest

from onboard.log.reader import read_log
from tests.realtime import wait_for
from tests.service_lab import ServiceLab, kill

MISSION = 'kind = "figure_eight"\ncenter = [0.0, 0.0, 0.9]\nperiod_s = 6.0\nlaps = 2.0\n'
# Steady fans, so that the two flights differ in the model alone.
SCENARIO = """
[[wind.jets]]
position = [-0.6, -2.0, 1.0]
direction = [0.0, 1.0, 0.0]
speed = 5.0
[[wind.jets]]
position = [0.6, 2.0, 1.0]
direction = [0.0, -1.0, 0.0]
speed = 4.7
"""


@pytest.mark.realtime
def test_fly_retrain_promote_fly_better_roll_back(tmp_path):
    with ServiceLab(tmp_path) as lab, lab.client() as client:
        mission = lab.write("eight.toml", MISSION)
        retraining = lab.start("dgpmpc", "retrain", "--dir", lab.desk, "--watch")
        lab.serve()
        assert "no poses" in client.status().pose_problem
        rig = lab.start_rig(scenario=SCENARIO)  # Vicon comes late
        wait_for(lambda: client.status().pose_problem is None)

        desk = lab.start("dgpmpc", "fly", "--mission", mission)
        rig.wait_until(lambda state: state["position"][2] > 0.2)
        kill(desk)  # which must not disturb the flight
        live = wait_for(lambda: (now := client.status().flight.readings).mission_time_s and now)
        assert 3.0 < live.battery_v < 4.3
        assert min(live.error_m, live.pose_age_s, live.step_ms) > 0
        retraining.wait_to_say("Promoted", timeout=120)
        first = client.status().flight
        assert (first.ending.outcome, first.model) == ("completed", None)
        retraining.signal(signal.SIGINT)
        model = retraining.result()["model"]

        rig.switch_off()  # a battery change
        assert lab.run("status")["model"] == model
        rig.switch_on()
        second = lab.run("fly", "--mission", mission)
        assert (second["outcome"], second["model"]) == ("completed", model)

        logs = [read_log(lab.desk / first.log), read_log(lab.data / "logs" / second["log"])]
        before, after = map(rig.true_error, logs)
        assert after < 0.8 * before
        assert second["rmse_m"] == pytest.approx(after, abs=0.01)

        assert lab.run("rollback") == {"model": None}
        assert [entry["id"] for entry in lab.run("models")["models"]] == [model]
        assert lab.run("rollback", "--to", model) == {"model": model}
