"""Each departure from the paper, undone. What no setting undoes is patched for one flight."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import msgspec

from groundstation.comparison.harness import Contender
from groundstation.comparison.studies import STUDIES, Study
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import MocapSettings, Scenario
from models.arrays import Array
from models.vehicle import GRAVITY
from onboard.control.stages import INPUT
from onboard.control.tracking import Tracking
from onboard.flight.setup import FlightSetup

Patch = Callable[[FlightSetup], AbstractContextManager[Any]]

SHIPPED = "shipped"
FIRST_FLIGHT = "rotorpy, first flight"
NOISY = "calm, 2 mm noise"


def _against_hover(_: FlightSetup) -> AbstractContextManager[Any]:
    targets = Tracking.targets

    def hovering(tracking: Tracking, reference: Array, residual: Array) -> Array:
        stages = targets(tracking, reference, residual)
        stages[:-1, INPUT] = 0.0, 0.0, GRAVITY
        return stages

    return patch.object(Tracking, "targets", hovering)


def _no_inner_loop(setup: FlightSetup) -> AbstractContextManager[Any]:
    instant = {"attitude_gain": 1.0, "attitude_lag": 0.01, "thrust_lag": 0.01, "delay": 0.0}
    return patch.object(FlightSetup, "vehicle", msgspec.structs.replace(setup.vehicle, **instant))


NO_JUMPS, FIXED_NOISE = "gp.jump_sigmas=1e6", "gp.noise_share=0"
PAPER_RULE = "gp.forgetting_rule=paper"
NO_TERMS = ["gp.constant_std=0", "gp.linear_std=0", "gp.trust_std=0"]
ABLATIONS: dict[str, list[str] | Patch] = {
    "no constant term": NO_TERMS[:1],
    "no linear terms": NO_TERMS[1:2],
    "no trust term": NO_TERMS[2:],
    "no jumps": [NO_JUMPS],
    "noise not measured": [FIXED_NOISE],
    "the paper's forgetting": [PAPER_RULE],
    "all six: the paper's recursion, λ 0.98": [
        *NO_TERMS,
        FIXED_NOISE,
        PAPER_RULE,
        "gp.shape_forgetting=0.98",
    ],
    "measured tilt unfiltered": ["estimator.tilt_smoothing=0", "estimator.tilt_handover=1e6"],
    "measured tilt unused": ["estimator.tilt_smoothing=0", "estimator.tilt_handover=0"],
    "no inner loop in the model": _no_inner_loop,
    "inputs charged against hover": _against_hover,
}


def ablation_entries() -> list[tuple[Study, dict[str, Contender]]]:
    studies = [STUDIES[name] for name in ("fans", "moved", "payload", "calm", "rotorpy")]
    noisy = Scenario(mocap=MocapSettings(position_noise=0.002))
    studies.append(replace(STUDIES["calm"], name=NOISY, scenario=noisy))
    studies.append(replace(STUDIES["rotorpy"], name=FIRST_FLIGHT))
    changes: dict[str, list[str] | Patch] = {SHIPPED: [], **ABLATIONS}
    return [
        (study, {name: _contender(change, study) for name, change in changes.items()})
        for study in studies
    ]


def _contender(change: list[str] | Patch, study: Study) -> Contender:
    settings, patched = (change, nullcontext) if isinstance(change, list) else ([], change)
    return Contender("dual", settings, fly=partial(_fly, patched, study.name != FIRST_FLIGHT))


def _fly(
    patched: Patch, trained: bool, setup: FlightSetup, scenario: Scenario, seed: int
) -> SimResult:
    setup = setup if trained else replace(setup, model=None)
    with patched(setup):
        return simulate(setup, scenario, seed)
