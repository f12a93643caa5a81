"""The flight code against a stored flight, which changes only on purpose."""

import pytest

from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import vary
from onboard.log.reader import read_log
from scripts.reference_flight import STORED

# Another processor or BLAS rounds differently. One count of thrust is fifteen times this.
TOLERANCE = 1e-6
CURE = "the commands changed; if they were meant to, run `python -m scripts.reference_flight`"


@pytest.fixture(scope="module")
def log():
    return read_log(STORED)


def test_the_replay_matches_the_stored_commands(log):
    assert replay_log(log, vary(log)).differences.max() < TOLERANCE, CURE


def test_a_small_change_would_show(log):
    changed = vary(log, settings=["gp.trust_std=0.601"])
    assert replay_log(log, changed).differences.max() > TOLERANCE


def test_it_reaches_every_phase_the_solver_and_the_fallbacks(log):
    outputs = [step.output for step in log.steps]
    reports = [output.diagnostics for output in outputs if output.diagnostics]
    assert len({output.phase for output in outputs}) == 7
    assert {"iteration_cap", "bad_prediction", "not_run"} < {report.status for report in reports}
    assert any(report.status == "solved" and report.iterations for report in reports)
    assert log.model is not None
