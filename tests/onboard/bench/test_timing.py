from itertools import islice

import numpy as np
import pytest

from onboard.bench.timing import StepTiming, time_controller, timed_flight, timing_path
from onboard.config import Config
from onboard.config.control import CONTROLLER_KINDS, ArenaConfig
from tests.commands import run, run_json


def fly(config, at_wall):
    path = timing_path(config.arena, 8.0, at_wall)
    steps = list(islice(timed_flight(config, None, "dual", path), 80))
    reference = path.sample(np.array([step.t for step in steps]))[:, :3]
    return steps, np.array([step.state[:3] for step in steps]), reference


@pytest.mark.parametrize("arena", [ArenaConfig(), ArenaConfig((5, -9, 1), (6.5, -7, 2.5))])
def test_what_is_timed_is_a_real_flight_that_learns_and_meets_a_limit(arena):
    config = Config(arena=arena)
    steps, position, reference = fly(config, at_wall=False)
    assert {step.diagnostics.status for step in steps} == {"solved"}
    assert all(step.diagnostics.residual is not None for step in steps)
    assert abs(position - reference).max() < 0.1

    _, position, reference = fly(config, at_wall=True)
    assert reference[:, 0].max() > arena.max[0] + 0.15
    assert position[:, 0].max() == pytest.approx(arena.max[0], abs=0.1)


@pytest.mark.parametrize("kind", CONTROLLER_KINDS)
def test_every_controller_is_timed_even_with_no_budget(kind):
    timing = time_controller(Config(), None, kind, budget=0.0)
    assert 0 < timing.median <= timing.slow


def test_a_slow_step_may_take_half_the_period():
    assert StepTiming(median=0.001, slow=0.049, period=0.1).fits
    late = StepTiming(median=0.001, slow=0.06, period=0.1)
    assert not late.fits
    assert late.share_left == pytest.approx(0.4)
    assert "60.0 ms" in late.cause and "horizon" in late.cure


def test_bench_says_how_much_of_the_period_is_left(tmp_path):
    config = tmp_path / "config.toml"
    config.write_text("[mpc]\nhorizon = 4\nrate_hz = 20\n")
    result = run_json("dgpmpc-onboard", "bench", "--config", config, "--controller", "observer")
    assert (result["horizon"], result["period_ms"]) == (4, 50)
    assert result["share_left"] == pytest.approx(1 - result["step_ms_slow"] / 50)

    missing = run("dgpmpc-onboard", "bench", "--config", config, "--model", tmp_path / "no.model")
    assert missing.returncode == 2 and "no.model" in missing.stderr
