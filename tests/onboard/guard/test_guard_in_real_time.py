"""The controller fails at speed, in a jet. The rig's true state is the judge."""

import math
import os
import signal
import time
from itertools import pairwise

import pytest

from firmware_bridge.errors import BridgeError
from groundstation.remote.fetch import fetch_logs
from onboard.guard.presses import SAME_PRESS
from onboard.host.flight_lock import exclusive_use
from onboard.log.reader import read_log
from onboard.service import protocol
from tests.commands import run_json
from tests.onboard.test_faults_in_real_time import (
    assert_down,
    assert_log_is_closed,
    event_names,
    start_faulty,
    start_hovering,
)
from tests.realtime import Lab, children_of, has_ended, side_by_side, wait_for
from tests.service_lab import ServiceLab, kill

pytestmark = pytest.mark.realtime
FAST_EIGHT = 'kind = "figure_eight"\nperiod_s = 6.0\nlaps = 8.0\n'  # 1.8 m/s at its crossing
# 3 m/s across the middle of the room.
JET = "[[wind.jets]]\nposition = [0, -2, 1]\ndirection = [0, 1, 0]\nspeed = 4.5\nradius = 0.4\n"
RAISE_ON_SIGUSR1 = "import signal\nsignal.signal(signal.SIGUSR1, lambda *_: 1 / 0)\n"
BREAK_THE_REPORT_ON_SIGUSR1 = """import signal, sys
signal.signal(signal.SIGUSR1, lambda *_: delattr(sys.modules["__main__"], "GuardReport"))
"""


def wait_for_full_speed(rig):
    rig.wait_until(lambda s: math.hypot(*s["velocity"]) > 1.5 and abs(s["position"][0]) < 0.4)


def start_in_the_jet(lab):
    """Returns at full speed, with the rig, the program and its guard's process."""
    rig = lab.start_rig(scenario=JET)
    flight = lab.start_flight(lab.write("eight.toml", FAST_EIGHT))
    flight.wait_to_say(" mission")
    wait_for_full_speed(rig)
    (guard,) = children_of(flight.process.pid)
    return rig, flight, guard


def serve_in_the_jet(lab):
    rig, service = lab.start_rig(scenario=JET), lab.serve()
    desk = lab.start("dgpmpc", "fly", "--mission", lab.write("eight.toml", FAST_EIGHT))
    wait_for_full_speed(rig)
    (flight,) = children_of(service.process.pid)
    (guard,) = children_of(flight)
    return rig, service, desk, flight, guard


def assert_landed_once(lab, rig, *processes):
    wait_for(lambda: all(map(has_ended, processes)))
    with exclusive_use(lab.uri):
        pass
    running = [state["thrust"] > 0 for state in rig.truth()]
    assert sum(now > before for before, now in pairwise(running)) == 1
    assert_down(rig)


def assert_motors_stop_in_the_air(rig):
    """By the rig's record, since a busy machine may look only after the fall."""
    rig.wait_until(lambda state: state["thrust"] == 0)
    stopped = next(now for was, now in pairwise(rig.truth()) if was["thrust"] > now["thrust"] == 0)
    assert stopped["position"][2] > 0.3


def kill_9_of_the_process_group(folder):
    with Lab(folder) as lab:
        rig, flight, guard = start_in_the_jet(lab)
        killed = time.monotonic()
        os.killpg(flight.process.pid, signal.SIGKILL)
        flight.process.wait()
        with pytest.raises(BridgeError, match="is in use"), exclusive_use(lab.uri):
            pass
        assert_landed_once(lab, rig, guard)
        assert "the guard lands: the controller has gone" in flight.stderr
        steps = read_log(folder / "flight.mcap").steps
        assert killed - steps[-1].input.t < 0.5
        replayed = run_json("dgpmpc", "replay", folder / "flight.mcap")
        assert (replayed["ticks"], replayed["max_command_diff"]) == (len(steps), 0)
        assert not read_log(folder / "flight-guard.mcap").warnings
        assert run_json("dgpmpc", "replay", folder / "flight-guard.mcap")["max_command_diff"] == 0


def sigstop_until_after_the_landing(folder):
    with Lab(folder) as lab:
        rig, flight, guard = start_in_the_jet(lab)
        os.killpg(flight.process.pid, signal.SIGSTOP)
        wait_for(lambda: has_ended(guard))
        with exclusive_use(lab.uri):
            flight.signal(signal.SIGCONT)
            assert event_names(flight.result(status=1)) >= {"failsafe_ran_out"}
        assert_log_is_closed(lab)
        assert_landed_once(lab, rig)


def a_controller_that_wakes_during_the_landing_only_logs_it(folder):
    with Lab(folder) as lab:
        rig, flight, guard = start_in_the_jet(lab)
        flight.signal(signal.SIGSTOP)
        flight.wait_to_say("the guard lands")
        flight.signal(signal.SIGCONT)
        assert "loop_stalled" in event_names(flight.result(status=1))
        assert assert_log_is_closed(lab).steps[-1].output.position[2] < 0.05
        assert run_json("dgpmpc", "replay", folder / "flight.mcap")["max_command_diff"] == 0
        assert_landed_once(lab, rig, guard)


def fault_in_the_loop(fault, words):
    def case(folder):
        with Lab(folder) as lab:
            rig = lab.start_rig(scenario=JET)
            flight = start_faulty(lab, fault, lab.write("eight.toml", FAST_EIGHT))
            assert words in flight.result(status=1)["cause"]
            assert_log_is_closed(lab)
            assert_landed_once(lab, rig)

    case.__name__ = f"{fault}_in_the_loop"
    return case


def two_sigints_stop_the_motors_while_the_interpreter_hangs(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig()
        flight = start_faulty(lab, "hang", lab.hover(60, height=1.5))
        for words in ("hanging", "the guard lands"):
            flight.wait_to_say(words)
            time.sleep(SAME_PRESS)
            os.killpg(flight.process.pid, signal.SIGINT)
        assert_motors_stop_in_the_air(rig)
        assert flight.result(status=1)["outcome"] == "stopped"


def guard_that_gets(number, words):
    def case(folder):
        with Lab(folder) as lab:
            lab.start_rig()
            flight = start_hovering(lab)
            (guard,) = children_of(flight.process.pid)
            os.kill(guard, number)
            result = flight.result(status=1)
            assert "guard_lost" in event_names(result)
            assert words in result["cause"]
            assert assert_log_is_closed(lab).steps[-1].output.outcome == "aborted"
            assert has_ended(guard)

    case.__name__ = f"{number.name}_to_the_guard_is_reported"
    return case


def a_guard_that_hangs_as_the_flight_ends_is_reported(folder):
    with Lab(folder) as lab:
        lab.start_rig()
        flight = start_hovering(lab)
        (guard,) = children_of(flight.process.pid)
        os.kill(guard, signal.SIGSTOP)
        for _ in range(2):
            flight.signal(signal.SIGINT)
            time.sleep(2 * SAME_PRESS)
        assert "guard_lost" in event_names(flight.result(status=1))
        assert has_ended(guard)


def a_radio_that_slows_is_thinned_and_lands_without_poses(folder):
    faults = '[[faults]]\nkind = "slow_radio"\nat = 2.0\n[[faults]]\nkind = "silence"\nat = 7.0\n'
    with Lab(folder) as lab:
        rig = lab.start_rig(scenario=faults)
        result = lab.start_flight(lab.hover(60, height=1.0)).result(status=1)
        assert event_names(result) >= {"radio_queue", "poses_lost"}
        samples = [s for step in assert_log_is_closed(lab).steps for s in step.input.all_telemetry]
        assert samples[-1].shedding and min(sample.age for sample in samples[-10:]) < 0.15
        assert max(rig.stop()["touchdowns_m_s"]) < 1.5


def a_slow_radio_is_measured_and_refused(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig(scenario="[radio]\npackets_per_s = 60\n")
        result = lab.start_flight(lab.hover(1)).result(status=1)
        assert result["outcome"] == "refused" and "the radio is too slow" in result["cause"]
        assert not rig.stop()["motors_spun"]


def a_brushless_that_tumbles_is_disarmed_at_once(folder):
    with Lab(folder, "cf21-brushless") as lab:
        rig = lab.start_rig(scenario='[[faults]]\nkind = "motor"\nat = 4.5')
        assert "tumbled" in event_names(lab.start_flight(lab.hover(60, 1.5)).result(status=1))
        ended = assert_log_is_closed(lab).steps[-1].input.t
        assert {s["firmware"] for s in rig.truth() if s["t"] > ended + 0.3} == {"disarmed"}


def service_whose_flight_gets(number):
    def case(folder):
        with ServiceLab(folder) as lab:
            rig, _, desk, flight, guard = serve_in_the_jet(lab)
            os.kill(flight, number)
            result = desk.result(status=1)
            assert (result["outcome"], rig.latest()["thrust"]) == ("aborted", 0)
            assert read_log(lab.data / "logs" / result["log"]).steps
            with lab.client() as client:
                names = fetch_logs(client, folder / "desk", say=lambda _: None)
            assert names == [result["log"].replace(".mcap", "-guard.mcap"), result["log"]]
            assert_landed_once(lab, rig, flight, guard)

    case.__name__ = f"{number.name}_to_the_flight_of_a_service"
    return case


def an_exception_in_the_flight_of_a_service(folder):
    with ServiceLab(folder) as lab:
        lab.write("sitecustomize.py", RAISE_ON_SIGUSR1)
        paths = filter(None, (str(folder), lab.environment.get("PYTHONPATH")))
        lab.environment["PYTHONPATH"] = os.pathsep.join(paths)
        rig, _, desk, flight, guard = serve_in_the_jet(lab)
        os.kill(flight, signal.SIGUSR1)
        result = desk.result(status=1)
        assert "ZeroDivisionError" in result["cause"]
        assert not read_log(lab.data / "logs" / result["log"]).warnings
        assert_landed_once(lab, rig, flight, guard)


def a_guard_that_cannot_report_still_lands_and_the_log_names_the_under_voltage(folder):
    with Lab(folder) as lab:
        lab.write("sitecustomize.py", BREAK_THE_REPORT_ON_SIGUSR1)
        lab.write("vcgencmd", "#!/bin/sh\necho throttled=0x10000\n").chmod(0o755)
        for name in ("PYTHONPATH", "PATH"):
            paths = filter(None, (str(folder), lab.environment.get(name)))
            lab.environment[name] = os.pathsep.join(paths)
        rig, flight, guard = start_in_the_jet(lab)
        os.kill(guard, signal.SIGUSR1)
        flight.wait_to_say("the guard has failed to report")
        os.killpg(flight.process.pid, signal.SIGKILL)
        assert_landed_once(lab, rig, guard)
        assert "under-voltage since" in read_log(folder / "flight.mcap").header.warnings[0]


def a_restarted_service_stops_the_motors_of_a_dead_controller(folder):
    with ServiceLab(folder) as lab:
        tall = lab.config.read_text().replace("[2.0, 2.0, 2.0]", "[2.0, 2.0, 8.0]")
        lab.config.write_text(tall)
        rig, service = lab.start_rig(), lab.serve()
        lab.start("dgpmpc", "fly", "--mission", lab.hover(60, height=7.0))
        rig.wait_until(lambda state: state["position"][2] > 6.0)
        (flight,) = children_of(service.process.pid)
        (guard,) = children_of(flight)
        os.kill(flight, signal.SIGKILL)
        kill(service)
        lab.serve()
        with lab.client() as client:
            assert client.call(protocol.Stop(), protocol.Status).state == "flying"
            assert_motors_stop_in_the_air(rig)
            wait_for(lambda: client.status().state == "idle")
        wait_for(lambda: has_ended(guard))


CASES = [
    a_restarted_service_stops_the_motors_of_a_dead_controller,
    *map(service_whose_flight_gets, (signal.SIGSTOP, signal.SIGKILL)),
    an_exception_in_the_flight_of_a_service,
    kill_9_of_the_process_group,
    a_guard_that_cannot_report_still_lands_and_the_log_names_the_under_voltage,
    sigstop_until_after_the_landing,
    a_controller_that_wakes_during_the_landing_only_logs_it,
    fault_in_the_loop("raise", "ZeroDivisionError"),
    fault_in_the_loop("nan", "not finite"),
    two_sigints_stop_the_motors_while_the_interpreter_hangs,
    a_brushless_that_tumbles_is_disarmed_at_once,
    a_radio_that_slows_is_thinned_and_lands_without_poses,
    a_slow_radio_is_measured_and_refused,
    guard_that_gets(signal.SIGKILL, "died with signal 9"),
    guard_that_gets(signal.SIGSTOP, "hung"),
    a_guard_that_hangs_as_the_flight_ends_is_reported,
]


@pytest.fixture(scope="module")
def running(request, tmp_path_factory):
    with side_by_side(request, tmp_path_factory) as futures:
        yield futures


@pytest.mark.parametrize("case", CASES)
def test_failure(case, running):
    running[case].result()
