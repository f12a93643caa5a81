import json
from pathlib import Path

import numpy as np
import pytest

import dgpmpc
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS, load_scenario
from groundstation.simulation.scenario import Fault, MocapSettings, Scenario
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.flight.setup import FlightSetup
from onboard.log.reader import read_log
from onboard.missions.spec import Hover
from tests.commands import run
from tests.simulated_flights import mission_steps

VERSION_1 = Path(__file__).with_name("scenario-v1.toml")
HOVER = Hover(position=(0.0, 0.0, 0.6), duration_s=2.0)
SETUP = FlightSetup(Config(), HOVER)


def with_fault(kind, duration=None):
    return simulate(SETUP, Scenario(clock="mission", faults=(Fault(kind, 0.5, duration),)), 0)


def test_a_seed_repeats_its_flight():
    first, again, other = (simulate(SETUP, SCENARIOS["fans"], seed) for seed in (1, 1, 2))
    assert first.outputs == again.outputs
    assert first.rmse_m != other.rmse_m


def test_the_error_is_the_plants_and_not_the_estimates():
    result = simulate(SETUP, Scenario(mocap=MocapSettings(position_scale=1.1)), 0)
    assert result.rmse_m == pytest.approx(0.6 - 0.6 / 1.1, abs=0.005)


def test_a_brushless_vehicle_is_armed_and_flies_in_the_papers_wind():
    setup = FlightSetup(Config(vehicle=VehicleConfig("cf21-brushless")), HOVER)
    result = simulate(setup, SCENARIOS["paper"], 0)
    assert not result.inputs[0].telemetry.armed
    assert result.outcome == "completed" and not result.firmware_locked


def test_a_missed_deadline_skips_a_step_and_tells_the_next():
    result = with_fault("deadline", 0.1)
    (late,) = [index for index, step in enumerate(result.inputs) if step.missed_deadline]
    assert result.inputs[late].t - result.inputs[late - 1].t == pytest.approx(0.2)


def test_the_guard_lands_a_loop_that_never_returns():
    result = with_fault("stall")
    assert (result.outcome, result.cause.name) == ("aborted", "stall")
    assert 0 < result.touchdown_speed < 0.8 and not result.firmware_locked


def test_without_the_radio_the_firmware_drops_the_vehicle_and_locks():
    result = with_fault("radio_loss")
    assert result.firmware_locked and result.touchdown_speed > 2
    assert result.inputs[-1].link_error


class PushAndOffset:
    def __call__(self, clock, position, velocity):
        return 0.0, 0.7, 0.0

    def seen(self, clock, state):
        return state._replace(position=np.add(state.position, (0.1, 0, 0)))


def test_an_outside_disturbance_is_felt_and_seen():
    result = simulate(SETUP, Scenario(), 0, external=PushAndOffset())
    assert result.data.mission.position[-1, 0] == pytest.approx(-0.1, abs=0.01)
    residuals = [result.outputs[step].diagnostics.residual for step in mission_steps(result)]
    assert np.mean(residuals, axis=0) == pytest.approx((0, 0.7, 0), abs=0.1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("version = 2", "version"),
        ("[wind]\nturbulance = 0.1", "turbulence"),
        ("[wind]\ndrift = nan", "drift"),
        ('[[faults]]\nkind = "gap"\nsize = 1', "no size"),
        ("[[wind.jets]]\nposition = [0, 0, 0]\ndirection = [0, 0, 0]\nspeed = 1", "direction"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(tmp_path, text, complaint):
    (tmp_path / "room.toml").write_text(text)
    with pytest.raises(InputError, match=rf"room\.toml.*{complaint}"):
        load_scenario(tmp_path / "room.toml")


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match="calm, paper, fans"):
        load_scenario("fan")


def test_the_command_flies_a_scenario_file_and_keeps_its_log(tmp_path):
    (tmp_path / "config.toml").write_text('[vehicle]\npreset = "cf21plus"\n')
    (tmp_path / "hover.toml").write_text('kind = "hover"\nduration_s = 2\n')
    (tmp_path / "flat.toml").write_text("[battery]\nvoltage = 3.3\n")

    def sim(scenario, log):
        files = ("--config", "config.toml", "--mission", "hover.toml", "--log", log)
        return run("dgpmpc", "sim", *files, "--scenario", scenario, "--json", cwd=tmp_path)

    flown = sim(VERSION_1, "one.mcap")
    steps = [s for s in read_log(tmp_path / "one.mcap").steps if s.output.phase == "mission"]
    errors = [np.subtract(step.truth.position, step.output.reference) for step in steps]
    assert flown.returncode == 0, flown.stderr
    rmse = np.linalg.norm(errors) / np.sqrt(len(errors))
    assert json.loads(flown.stdout)["rmse_m"] == pytest.approx(rmse)
    assert "pose_gap" in flown.stderr

    content = (tmp_path / "one.mcap").read_bytes()
    assert sim("calm", "one.mcap").returncode == 2
    assert (tmp_path / "one.mcap").read_bytes() == content

    refused = sim("flat.toml", "two.mcap")
    assert (refused.returncode, json.loads(refused.stdout)["outcome"]) == (1, "refused")


def test_a_start_above_the_mission_is_refused_as_such(shared):
    with pytest.raises(dgpmpc.InputError, match=r"floor is level with the start, at z = 1\.3 m"):
        dgpmpc.simulate(dgpmpc.Mission("figure_eight"), scenario=shared / "cases/high_start.toml")
