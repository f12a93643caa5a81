"""The commands between two plans."""

import time
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs
from scipy.interpolate import CubicHermiteSpline

from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import vary, with_settings
from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import Scenario, WindSettings
from onboard.config import Config
from onboard.control.plan import Plan
from onboard.flight.setup import FlightSetup
from onboard.log.reader import read_log
from onboard.missions.spec import Hover
from onboard.realtime.links import _next_follow
from tests.simulated_flights import CIRCLE, fly

RNG = np.random.default_rng(0)
PLAN = Plan(2.0, 0.1, RNG.normal(size=(6, 15)), None, RNG.normal(size=(5, 3)), 0.0)
GUSTS = WindSettings(turbulence=0.3)


def test_the_planned_state_lies_on_a_cubic_spline():
    spline = CubicHermiteSpline(2 + np.arange(6) / 10, PLAN.states[:, :3], PLAN.states[:, 3:6])
    for t in (2.0, 2.013, 2.18, 2.47):
        np.testing.assert_allclose(PLAN.state_at(t)[:6], [*spline(t), *spline(t, 1)], atol=1e-9)


def test_the_interpolated_input_keeps_each_steps_mean():
    inputs = [PLAN.held_at(2.1 + 0.02 * index, 0.02)[0] for index in range(5)]
    np.testing.assert_allclose(np.mean(inputs, axis=0), PLAN.inputs[1])
    np.testing.assert_allclose(PLAN.held_at(2.1, 0.1)[0], PLAN.inputs[1])
    assert np.ptp(inputs, axis=0).min() > 0


@pytest.mark.parametrize(("rate_hz", "count"), [(50, 5), (30, 3), (10, 1), (5, 1)])
def test_commands_leave_at_the_set_rate(rate_hz, count):
    result = fly(config=with_settings(Config(), [f"mpc.command_rate_hz={rate_hz}"]))
    steps = [step for step in result.steps if step.output.phase == "mission"]
    sent = [each.output for step in steps for each in step.in_order]
    np.testing.assert_allclose(np.diff([output.t for output in sent]), 0.1 / count)
    assert len({output.command for output in sent}) == len(sent)


def test_following_cuts_the_error_in_gusts_and_keeps_the_limits():
    config = with_settings(Config(), ["limits.tilt_rad=0.2"])
    followed = fly(CIRCLE, wind=GUSTS, config=config)
    held = fly(CIRCLE, wind=GUSTS, config=with_settings(config, ["mpc.command_rate_hz=10"]))
    roll, pitch, _ = followed.track().command.T
    assert 0.199 < np.arccos(np.cos(roll) * np.cos(pitch)).max() < 0.2 + 1e-9
    assert followed.rmse_m < 0.95 * held.rmse_m


def test_a_replay_compares_the_follow_steps_too(tmp_path):
    simulate(FlightSetup(Config(), Hover(duration_s=1.0)), Scenario(), 0, tmp_path / "a.mcap")
    log = read_log(tmp_path / "a.mcap")
    assert replay_log(log, vary(log)).differences.max() == 0
    step = log.steps[40]
    first, *rest = step.follows
    wrong = structs.replace(
        first, output=structs.replace(first.output, command=step.output.command)
    )
    steps = [*log.steps[:40], structs.replace(step, follows=(wrong, *rest))]
    assert replay_log(replace(log, steps=steps), vary(log)).first_difference.tick == 40


def test_follow_steps_that_are_overdue_or_would_delay_the_plan_are_dropped():
    due = time.monotonic() + 350
    assert _next_follow(0.0, due, 100.0) == due - 300
    assert _next_follow(due - 310, due, 100.0) == due - 200
    assert _next_follow(due - 100, due, 100.0) is None
