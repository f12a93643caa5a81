"""Take-off, transit, mission and landing, judged by the plant's true state."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from groundstation.simulation import flight as simulator
from groundstation.simulation.rotations import to_angles
from groundstation.simulation.scenario import (
    BatterySettings,
    MocapSettings,
    PlantSettings,
    Start,
    WindSettings,
)
from groundstation.simulation.world import World
from onboard.config import Config
from onboard.config.control import ArenaConfig, LimitsConfig, MpcConfig, StateLimit, VehicleConfig
from onboard.flight.flight import Flight
from onboard.missions.spec import Hover, Table
from tests.simulated_flights import (
    CIRCLE,
    HOVER,
    WIND,
    assert_landed,
    fly,
    mission_steps,
    seconds_in,
)


@pytest.fixture(scope="module")
def windy():
    return fly(CIRCLE, wind=WIND, start=Start((-0.3, 0.2, 0.0), heading_rad=3.1))


def test_a_flight_passes_through_its_phases_quickly(windy):
    assert_landed(windy, "completed")
    phases = list(dict.fromkeys(output.phase for output in windy.outputs))
    assert phases == ["preflight", "takeoff", "transit", "mission", "landing", "done"]
    assert all(seconds_in(windy, phase) < 3 for phase in phases if phase != "mission")
    assert windy.data.mission.mission_time[0] == pytest.approx(0, abs=1e-6)
    assert windy.rmse_m < 0.03
    assert windy.events == []


def test_the_starting_heading_is_held(windy):
    headings = [to_angles(step.truth.quaternion)[2] for step in windy.steps]
    assert max(abs(math.remainder(heading - 3.1, math.tau)) for heading in headings) < 0.1


def test_only_time_clear_of_the_floor_is_marked_clean(windy):
    clean = [step.truth for step in windy.steps if step.output.clean]
    assert len(clean) >= len(mission_steps(windy))
    assert min(truth.position[2] for truth in clean) > 0.3


def test_equal_inputs_give_equal_outputs(windy):
    flight = Flight(windy.setup)
    assert all(flight.step(step.input) == step.output for step in windy.every_step)


def test_a_finished_flight_stays_off(windy):
    flight = Flight(windy.setup)
    for step in windy.every_step:
        flight.step(step.input)
    for step in windy.inputs:
        output = flight.step(replace(step, t=step.t + 100))
        assert (output.command.thrust, output.outcome) == (0, "completed")


@pytest.mark.parametrize(
    ("preset", "scale"), [("cf21plus", 1.4), ("cf21plus", 0.8), ("cf21-brushless", 0.65)]
)
def test_the_thrust_scale_is_learned_during_take_off(preset, scale):
    result = fly(
        config=Config(vehicle=VehicleConfig(preset)),
        controller="nominal",
        plant=PlantSettings(mass_factor=1 / scale),
        battery=BatterySettings(thrust_loss_per_v=0.0),
    )
    assert_landed(result, "completed")
    learned = result.outputs[mission_steps(result)[0]].diagnostics.thrust_scale
    assert learned == pytest.approx(scale * result.setup.vehicle.thrust_scale, rel=0.02)
    assert result.world.highest < HOVER.position[2] + 0.05


@pytest.mark.parametrize("scale", [0.72, 0.6])
def test_a_vehicle_without_thrust_margin_lands_at_once_and_says_so(scale):
    result = fly(plant=PlantSettings(mass_factor=1 / scale))
    assert (result.outcome, result.cause.name) == ("aborted", "no_thrust_margin")
    assert "thrust" in result.cause.cause
    assert result.world.grounded
    assert result.world.highest < 0.4
    assert result.touchdown_speed < 0.8
    assert result.outputs[-1].t < 6


def test_a_mission_may_start_and_end_at_speed():
    rows = tuple((x, 0.0, 0.5, 1.2, 0.0, 0.0, 0.0, 0.0, 0.0) for x in np.linspace(-0.9, 0.9, 16))
    result = fly(Table(0.1, rows), wind=WIND)
    assert_landed(result, "completed", speed=0.5)
    first = result.steps[mission_steps(result)[0]].truth
    assert first.velocity == pytest.approx((1.2, 0, 0), abs=0.15)
    assert result.rmse_m < 0.03


@pytest.mark.parametrize("rate_hz", [20, 50])
def test_other_control_rates(rate_hz):
    result = fly(config=Config(mpc=MpcConfig(rate_hz=rate_hz)), wind=WIND)
    assert_landed(result, "completed")
    assert result.rmse_m < 0.03


def test_nominal_completes_with_its_offset_in_wind():
    wind = WindSettings(constant=(3.0, 0.0, -1.0), boundary_layer=0.5)
    result = fly(controller="nominal", wind=wind)
    assert_landed(result, "completed")
    assert result.rmse_m > 0.15


def test_a_heavy_vehicle_flies_steps_in_height():
    config = Config(vehicle=VehicleConfig("x4-flyer"), arena=ArenaConfig(max=(2.0, 2.0, 3.0)))
    rows = tuple((0.0, 0.0, 1.0 + (step >= 75), *[0.0] * 6) for step in range(200))
    result = fly(Table(0.02, rows), config=config)
    assert_landed(result, "completed")
    assert result.data.mission.position[-1, 2] == pytest.approx(2.0, abs=0.05)


def test_a_floor_that_is_not_at_zero():
    config = Config(arena=ArenaConfig(min=(-2.0, -2.0, -1.5)))
    result = fly(Hover((0.0, 0.0, -0.9), 1.0), config=config, start=Start((0.5, 0.5, -1.5)))
    assert_landed(result, "completed")


@pytest.mark.parametrize("landing_height", [0.0, 0.8])
def test_it_lands_at_another_height_than_it_left(monkeypatch, landing_height):
    class Furnished(World):
        def advance(self, until):
            if self.truth.position[2] > 1.0:
                self.floor = landing_height
            super().advance(until)

    monkeypatch.setattr(simulator, "World", Furnished)
    result = fly(Hover((0.0, 0.0, 1.2), 1.0), start=Start((0.5, 0.5, 0.5)))
    assert_landed(result, "completed")
    assert result.steps[-1].truth.position[2] == pytest.approx(landing_height, abs=0.01)


def test_a_limit_on_height_does_not_block_the_landing():
    not_below = StateLimit(max=-0.5, position=(0.0, 0.0, -1.0))
    assert_landed(fly(config=Config(limits=LimitsConfig(state=(not_below,)))), "completed")


@pytest.mark.parametrize(
    "mocap",
    [
        MocapSettings(position_noise=0.0, angle_noise_rad=0.0, jitter_s=0.0),
        MocapSettings(position_noise=0.001, angle_noise_rad=0.01, rate_hz=40, jitter_s=0.005),
    ],
    ids=["perfect", "poor"],
)
def test_other_motion_capture_systems(mocap):
    result = fly(mocap=mocap)
    assert_landed(result, "completed")
    assert result.events == []
