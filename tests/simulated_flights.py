"""Short simulated flights for the tests of take-off, landing and the supervisor."""

import numpy as np

from groundstation.campaign.verdict import in_range
from groundstation.simulation.flight import simulate
from groundstation.simulation.rotations import to_angles
from groundstation.simulation.scenario import Scenario, WindSettings
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Circle, Hover

SEED = 1000
WIND = WindSettings(constant=(1.5, -1.0, 0.0), turbulence=0.15)
HOVER = Hover((0.2, 0.0, 0.6), duration_s=1.0)
CIRCLE = Circle(laps=0.5)  # 5 s, at 1 m and up to 0.84 m/s


def fly(mission=HOVER, *, config=None, controller="dual", model=None, external=None, **scenario):
    setup = FlightSetup(config or Config(), mission, model, controller)
    result = simulate(setup, Scenario(**scenario), SEED, external=external)
    assert all(in_range(step.output.command) for step in result.every_step)
    return result


def fly_with_faults(*faults, mission=CIRCLE, **options):
    """In wind. The faults' times count from the start of the mission."""
    return fly(mission, **{"wind": WIND, "clock": "mission", "faults": faults, **options})


def assert_landed(result, outcome, cause=None, speed=0.8):
    """By the plant's true state: down softly, upright and inside the arena, with motors off."""
    assert (result.outcome, result.cause and result.cause.name) == (outcome, cause)
    assert result.world.grounded
    assert 0 < result.touchdown_speed < speed
    assert np.hypot(*to_angles(result.world.truth.quaternion)[:2]) < 0.1
    assert result.world.arena_excursion == 0
    assert result.outputs[-1].command.thrust == 0
    assert not result.firmware_locked


def seconds_in(result, phase):
    return sum(output.phase == phase for output in result.outputs) / result.setup.config.mpc.rate_hz


def event_names(result):
    return [event.name for event in result.events]


def steps_of_mission(result, start, end):
    """The outputs from `start` to `end` of mission time."""
    outputs = [result.outputs[step] for step in mission_steps(result)]
    return [output for output in outputs if start - 0.01 < output.mission_time < end + 0.01]


def mission_steps(result):
    return np.flatnonzero(np.isfinite(result.data.mission_time)).tolist()
