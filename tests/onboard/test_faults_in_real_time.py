"""Faults that need real processes, cflib and sockets. The rig's true state is the judge."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest
import zmq

from firmware_bridge.poses import PosePublisher
from onboard.guard.presses import SAME_PRESS
from onboard.log.reader import read_log
from tests.commands import run_json
from tests.realtime import Lab, free_port, side_by_side, wait_for

pytestmark = pytest.mark.realtime
LONG = 60  # a mission that only a fault ends in time
EXIT_TIME = 15.0
SOFT = 0.8


def event_names(result):
    return {event["name"] for event in result["events"]}


def assert_down(rig):
    """On the floor, gently, inside the arena, and unlocked after the watchdog's two seconds."""
    rig.wait_until(lambda state: state["firmware"] in ("ready", "locked"))
    summary = rig.stop()
    assert (summary["firmware"], summary["grounded"]) == ("ready", True)
    assert max(summary["touchdowns_m_s"]) < SOFT
    assert summary["arena_excursion_m"] == 0


def start_faulty(lab, fault, mission):
    script = Path(__file__).with_name("faulty_flight.py")
    options = ("--mission", mission, "--log", lab.folder / "flight.mcap", "--json")
    return lab.launch([sys.executable, script, fault, "fly", "--config", lab.config, *options])


def start_hovering(lab, **options):
    flight = lab.start_flight(lab.hover(LONG), **options)
    flight.wait_to_say(" mission")
    return flight


def assert_log_is_closed(lab):
    log = read_log(lab.folder / "flight.mcap")
    assert not log.warnings
    return log


def no_answer_from_the_radio_is_refused(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig()
        rig.switch_off()
        flight = lab.start_flight(lab.hover(1))
        wait_for((folder / "flight.mcap").exists)  # its imports are done
        flight.wait_to_say("refused", timeout=8)
        result = flight.result(status=1)
        assert (result["outcome"], event_names(result)) == ("refused", {"no_radio"})
        assert lab.uri in result["cause"]
        rig.switch_on()
        assert lab.start("dgpmpc-onboard", "check").result()["outcome"] == "completed"
        assert not rig.stop()["motors_spun"]


def a_brushless_that_is_refused_is_never_armed(folder):
    with Lab(folder, "cf21-brushless") as lab:
        rig = lab.start_rig()
        brushed = lab.config_with("cf21-brushless", "cf21plus")
        result = lab.start_flight(lab.hover(1), config=brushed).result(status=1)
        assert event_names(result) == {"wrong_airframe"}
        assert not rig.stop()["motors_spun"]


def a_lost_radio_ends_the_program(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig(scenario='[[faults]]\nkind = "radio_loss"\nat = 4.0')
        flight = lab.start_flight(lab.hover(LONG))
        rig.wait_until(lambda state: state["firmware"] == "levelling")
        assert "radio_lost" in event_names(flight.result(status=1, timeout=EXIT_TIME))
        assert assert_log_is_closed(lab).steps[-1].output.outcome == "aborted"
        summary = rig.stop()
        assert (summary["firmware"], summary["arena_excursion_m"]) == ("locked", 0)


def a_dropout_is_named_and_lost_poses_end_in_a_descent_by_feel(folder):
    dropout = '[[faults]]\nkind = "radio_loss"\nat = 4.0\nduration = 0.7\n'
    with Lab(folder) as lab:
        rig = lab.start_rig(scenario=f'{dropout}[[faults]]\nkind = "silence"\nat = 7.0')
        result = lab.start_flight(lab.hover(LONG)).result(status=1)
        assert {"radio_dropout", "poses_lost"} <= event_names(result)
        assert_down(rig)  # on its model alone it would be too fast for that


def a_vanished_peer_ends_the_program(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig()
        flight = start_hovering(lab)
        rig.program.signal(signal.SIGKILL)
        assert "radio_lost" in event_names(flight.result(status=1, timeout=EXIT_TIME))
        assert_log_is_closed(lab)


def a_missed_deadline_a_stepping_wall_clock_and_drift_do_not_end_the_mission(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig(scenario="[mocap]\nclock_drift = 0.001")
        assert start_faulty(lab, "hiccups", lab.hover(3)).result()["rmse_m"] < 0.05
        assert any(step.input.missed_deadline for step in assert_log_is_closed(lab).steps)
        assert run_json("dgpmpc", "replay", folder / "flight.mcap")["max_command_diff"] <= 1e-9
        assert_down(rig)


def landing_on(number):
    def case(folder):
        with Lab(folder) as lab:
            rig = lab.start_rig()
            flight = start_hovering(lab)
            flight.signal(number)
            time.sleep(0.02)
            flight.signal(number)  # as `timeout` passes it on
            assert "land_requested" in event_names(flight.result(status=1, timeout=EXIT_TIME))
            assert_down(rig)

    case.__name__ = f"{number.name}_lands"
    return case


def a_second_sigint_stops_the_motors(folder):
    with Lab(folder) as lab:
        rig = lab.start_rig()
        flight = start_hovering(lab)
        flight.signal(signal.SIGINT)
        flight.wait_to_say("land_requested")
        time.sleep(SAME_PRESS)
        flight.signal(signal.SIGINT)
        assert rig.wait_until(lambda state: state["thrust"] == 0)["position"][2] > 0.3
        assert flight.result(status=1)["outcome"] == "stopped"
        assert rig.stop()["firmware"] != "locked"


def flight_with_log_on(disk):
    def case(folder):
        with Lab(folder) as lab:
            rig = lab.start_rig()
            log = "/dev/full"
            if disk == "slow":  # a pipe that nobody reads
                os.mkfifo(log := folder / "pipe.mcap")
            flight = lab.start_flight(lab.hover(0.5), log=log)
            assert "steps were lost" in flight.result()["log_loss"]
            assert "steps were lost" in flight.stderr
            assert_down(rig)

    case.__name__ = f"a_{disk}_disk_is_reported_and_the_flight_goes_on"
    return case


def a_restart_a_flood_and_oversized_messages_do_not_end_the_mission(folder):
    with Lab(folder) as lab, zmq.Context() as context, context.socket(zmq.SUB) as source:
        rig = lab.start_rig()
        source.subscribe(b"")
        source.connect(lab.endpoint)
        relayed = f"tcp://127.0.0.1:{free_port()}"
        flight = lab.start_flight(lab.hover(3), config=lab.config_with(lab.endpoint, relayed))

        def relay(publisher, done, extra=lambda message: ()):
            while not done() and flight.process.poll() is None:
                if source.poll(100):
                    for message in (first := source.recv(), *extra(first)):
                        publisher.send(message)

        def for_a_second():
            end = time.monotonic() + 1
            return lambda: time.monotonic() > end

        with PosePublisher(relayed) as publisher:
            relay(publisher, lambda: " mission" in flight.stderr)
        time.sleep(0.1)
        with PosePublisher(relayed) as publisher:
            relay(publisher, for_a_second(), lambda message: [message, b"\xc1"] * 40)
            relay(publisher, for_a_second(), lambda message: [message + bytes(200_000)])
            relay(publisher, lambda: " done" in flight.stderr)
        result = flight.result()
        assert "pose_rejected" in event_names(result)
        assert result["rmse_m"] < 0.05
        assert_down(rig)


CASES = [
    a_missed_deadline_a_stepping_wall_clock_and_drift_do_not_end_the_mission,
    a_restart_a_flood_and_oversized_messages_do_not_end_the_mission,
    flight_with_log_on("full"),
    flight_with_log_on("slow"),
    a_lost_radio_ends_the_program,
    a_dropout_is_named_and_lost_poses_end_in_a_descent_by_feel,
    a_vanished_peer_ends_the_program,
    *map(landing_on, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)),
    a_second_sigint_stops_the_motors,
    no_answer_from_the_radio_is_refused,
    a_brushless_that_is_refused_is_never_armed,
]


@pytest.fixture(scope="module")
def running(request, tmp_path_factory):
    with side_by_side(request, tmp_path_factory) as futures:
        yield futures


@pytest.mark.parametrize("case", CASES)
def test_fault(case, running):
    running[case].result()
