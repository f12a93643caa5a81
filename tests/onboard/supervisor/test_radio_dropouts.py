"""A radio that is out for a moment is named, and teaches nothing."""

import struct

import numpy as np
import pytest
from msgspec.structs import replace

from firmware_bridge.messages import Command, Telemetry
from groundstation.simulation.link import SimulatedLink
from groundstation.simulation.rig.vehicle import VirtualCrazyflie
from groundstation.simulation.scenario import Fault, Scenario
from groundstation.simulation.world import World
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover
from onboard.supervisor.radio_watch import RadioWatch
from tests.simulated_flights import (
    assert_landed,
    event_names,
    fly,
    fly_with_faults,
    mission_steps,
    steps_of_mission,
)

START = 1.52


def usable_between(result, start, end):
    track = result.track()
    since = track.t - result.outputs[mission_steps(result)[0]].t
    return track.usable[(since > start) & (since < end)]


@pytest.mark.parametrize(
    ("kind", "seconds"),
    [("radio_loss", 0.7), ("radio_loss", 0.2), ("command_loss", 0.7), ("telemetry_loss", 0.7)],
)
def test_a_dropout_is_named_and_nothing_is_learned_from_it(kind, seconds):
    result = fly_with_faults(Fault(kind, at=START, duration=seconds))
    assert_landed(result, "completed")
    assert event_names(result) == ["radio_dropout"]
    noticed = START + (0.3 if kind == "command_loss" else 0.15)
    for output in steps_of_mission(result, noticed, START + seconds + 0.2):
        assert not output.clean
        assert output.diagnostics.residual is None
    assert not usable_between(result, START, START + seconds + 0.2).any()
    assert usable_between(result, 0.2, START - 0.5).all()
    assert usable_between(result, START + seconds + 0.6, 4.5).all()


def test_training_finds_the_dropout_in_a_log_that_calls_every_step_clean():
    result = fly_with_faults(Fault("radio_loss", at=START, duration=0.7))
    for index in mission_steps(result):
        step = result.steps[index]
        older = replace(step.output, clean=True, dropout_since=None, events=())
        result.steps[index] = replace(step, output=older)
    assert not usable_between(result, START, START + 0.9).any()
    assert usable_between(result, START + 1.3, 4.5).all()


@pytest.mark.parametrize("kind", ["radio_loss", "command_loss", "telemetry_loss"])
def test_the_estimate_holds_whether_or_not_the_commands_arrive(kind):
    result = fly_with_faults(Fault(kind, at=START, duration=0.7))
    steps = [result.steps[index] for index in mission_steps(result)]
    errors = [np.subtract(step.output.velocity, step.truth.velocity) for step in steps]
    assert np.abs(errors).max() < 0.2


def test_a_dropout_in_the_ramp_gives_no_leap():
    result = fly(faults=(Fault("radio_loss", at=0.15, duration=0.8),))
    assert_landed(result, "completed")
    assert max(step.truth.velocity[2] for step in result.steps) < 0.8


@pytest.mark.parametrize("echo", [None, 0.0, "late"])
def test_a_sound_link_that_loses_single_samples_raises_no_alarm(echo):
    watch, findings = RadioWatch(0.0), {}
    for tick in range(1, 50):
        t, thrust = tick / 10, 0.5 + (tick - 2) / 1000 if echo == "late" else echo
        watch.check(t, (Telemetry(t - 0.04, 3.8, thrust=thrust),) if tick % 7 else (), findings)
        watch.note(t, 0.5 + tick / 1000)
    assert findings == {}


@pytest.mark.parametrize("kind", ["radio_loss", "command_loss", "telemetry_loss"])
@pytest.mark.parametrize("seconds", [0.7, 1.3])
def test_sim_and_the_rig_agree_on_what_is_flown_and_heard(kind, seconds):
    def make_world():
        return World(Config(), Scenario(faults=(Fault(kind, at=0.25, duration=seconds),)), seed=0)

    rig, world = VirtualCrazyflie(make_world, 12), make_world()
    link = SimulatedLink(world, FlightSetup(Config(), Hover()))
    rig.advance(0.0)
    for packet in ("3c" + "00" * 14, "5d0601070000", "5d03010a"):  # unlock, and log at 10 Hz
        rig.receive(bytes.fromhex(packet))
    heard = []
    for tick in range(1, 25):
        counts = 20000 + 100 * tick
        rig.receive(b"\x3c" + struct.pack("<fffH", 5.0, 0, 0, counts))
        link._transmit(Command(np.radians(5.0), thrust=counts / 65535))
        link._apply()
        link.advance(tick / 10)
        heard.append((len(rig.advance(tick / 10)), len(link.telemetry())))
        assert rig.firmware.command.thrust == pytest.approx(link.firmware.command.thrust)
    on_rig, in_sim = np.sum(heard, axis=0)
    assert abs(on_rig - in_sim) <= 1
    resumed = seconds < 1 or kind == "telemetry_loss"
    assert np.any(heard[-3:], axis=0).tolist() == [resumed, resumed]
