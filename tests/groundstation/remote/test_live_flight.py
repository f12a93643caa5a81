"""Live flights through real processes, keys and sockets, judged by the rig's true state."""

import math
import sys
import time

import msgspec
import numpy as np
import pytest

import dgpmpc
from groundstation.remote.steering import ServiceClock
from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import vary
from onboard.log.reader import read_log
from onboard.service import protocol
from onboard.service.keys import KeyFolder, ensure_secret
from onboard.service.protocol import Refusal
from onboard.step.goals import MAX_GOALS_A_SECOND, Goal
from tests.realtime import wait_for
from tests.service_lab import ServiceLab, kill
from tests.slow_network import DelayingProxy

PILLAR = '[[arena.obstacles]]\nkind = "cylinder"\ncenter = [0.6, 0.0]\nradius = 0.2\n'
# Its clock is hours off the service's, as another machine's would be.
PLANNER = """
import sys, time
time.monotonic = lambda real=time.monotonic: real() + 9000
import numpy as np, dgpmpc
ahead, began = np.linspace(0, 0.6, 7), None
with dgpmpc.connect(sys.argv[1]) as service:
    while True:
        began = began or time.monotonic()
        y = np.minimum(0.3 * (time.monotonic() - began + ahead), 1.8)
        service.follow(ahead, np.column_stack([1.2 + 0 * y, y, 0.8 + 0 * y]))
        time.sleep(0.05)
"""


def test_the_service_clock_goes_by_the_quickest_reply():
    clock, now = ServiceClock(), time.monotonic()
    clock.note(now - 20.0, now - 20.0, 0.0)
    assert clock.offset() is None
    clock.note(now - 5.0, now - 1.0, 500 + now - 1.0)  # its request was held back
    assert clock.offset() == pytest.approx(500.5)
    clock.note(now - 0.02, now, 500 + now - 0.01)
    assert clock.offset() == pytest.approx(500.0)


@pytest.mark.realtime
def test_a_live_flight_outlasts_refusals_and_a_killed_client(tmp_path):
    with ServiceLab(tmp_path, more=f"require_keys = true\n{PILLAR}") as lab:
        keys = KeyFolder(lab.settings.data_dir)
        allowed = lab.start("dgpmpc-onboard", "keys", "--allow", ensure_secret(keys.desk_secret))
        allowed.result()
        keys.paired_public.write_text(ensure_secret(keys.server_secret))
        rig, _ = lab.start_rig(), lab.serve()
        assert "no flight is in progress" in lab.run("goto", "--to", "0,0,1", status=1)["error"]

        mission = lab.write("live.toml", 'kind = "live"\nheight = 0.6\nsilence_s = 8\n')
        flight = lab.start("dgpmpc", "fly", "--mission", mission)
        flight.wait_to_say("takeoff")
        assert lab.run("goto", "--to", "1.2,0,0.8")["arrived"]
        assert math.dist(rig.latest()["position"], (1.2, 0, 0.8)) < 0.15
        planner = lab.launch([sys.executable, "-c", PLANNER, lab.config])
        rig.wait_until(lambda state: state["position"][1] > 0.4)
        refused = lab.start("dgpmpc", "goto", "--to", "0.6,0,1")
        kill(planner)
        last_y = rig.latest()["position"][1]
        assert "obstacles[0]" in refused.result(2)["error"]

        assert flight.result()["outcome"] == "completed"
        assert "goals_silent" in flight.stderr
        x, y, _ = rig.latest()["position"]
        assert abs(x - 1.2) < 0.15 and last_y < y < last_y + 0.5
        summary = rig.stop()
        assert summary["contacts"] == 0 and max(summary["touchdowns_m_s"]) < 0.8
    log = read_log(next((lab.data / "logs").iterdir()))
    assert sum(bool(step.input.goals) for step in log.steps) > 8
    assert replay_log(log, vary(log)).differences.max() == 0


@pytest.mark.realtime
def test_late_repeated_and_too_many_goals_are_dropped(tmp_path):
    with ServiceLab(tmp_path) as lab, DelayingProxy(lab.settings.port) as proxy:
        rig, _ = lab.start_rig(), lab.serve()
        slow = lab.config_with(f':{lab.settings.port}"', f':{proxy.port}"')
        with dgpmpc.connect(slow) as service, lab.client() as client:
            with pytest.raises(dgpmpc.InputError, match="leaves the arena"):
                service.fly(dgpmpc.Mission("live", height=3.0))
            service.start(dgpmpc.Mission("live", height=0.5))
            with pytest.raises(dgpmpc.InputError, match="leaves the arena"):
                service.goto([3, 0, 1])
            proxy.stall(1.0)
            with pytest.raises(dgpmpc.ServiceError, match=r"dropped|may not have arrived"):
                service.goto([1, 1, 1])
            proxy.stall(2.0)
            assert not service.follow([0, 1], [[0, 0, 1], [0.5, 0, 1]])
            ticket = service.status()["flight"]["ticket"]

            def answer(goal, ticket=ticket):
                try:
                    return client.call(protocol.SendGoal(ticket, goal), float) and "taken"
                except Refusal as refusal:
                    return refusal.code

            goal = Goal(time.monotonic(), ((0.0, 0.0, 0.6),))
            earlier = msgspec.structs.replace(goal, sent=goal.sent - 0.01)
            assert list(map(answer, (goal, goal, earlier))) == ["taken", "taken", "expired"]
            assert answer(Goal(time.monotonic(), ((1.0, 1.0, 1.0),)), "another") == "conflict"
            flood = (Goal(time.monotonic(), ((1e5, 0, 1),)) for _ in range(5 * MAX_GOALS_A_SECOND))
            assert "busy" in map(answer, flood)

            wait_for(lambda: answer(Goal(time.monotonic(), ((0.0, 0.0, 0.6),))) == "taken")
            time.sleep(1.0)
            service.goto([-0.3, 0, 0.5], wait=False)
            assert service.finish()["outcome"] == "completed"
            with pytest.raises(dgpmpc.ServiceError, match="no flight"):
                service.goto([0, 0, 1])
        places = np.array([state["position"] for state in rig.truth()])
        assert places[-1, 0] < -0.2 and (places.max(axis=0) < [0.25, 0.25, 0.75]).all()
