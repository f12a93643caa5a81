"""Each departure from the paper, undone: by a setting, or by another part in the controller."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import msgspec

from groundstation.comparison.harness import Contender
from groundstation.comparison.studies import STUDIES, Study
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import MocapSettings, Scenario
from models.arrays import Array
from models.gp_inputs import input_columns
from models.model import Model
from models.sparse_gp import SparseGP
from models.vehicle import GRAVITY
from onboard.control.mpc import Mpc
from onboard.control.stages import INPUT
from onboard.control.tracking import Tracking
from onboard.flight.setup import FlightSetup

Fly = Callable[[FlightSetup, Scenario, int], SimResult]

SHIPPED = "shipped"
FIRST_FLIGHT = "rotorpy, first flight"
NOISY = "calm, 2 mm noise"


class _HoverTracking(Tracking):
    def targets(self, reference: Array, residual: Array) -> Array:
        stages = super().targets(reference, residual)
        stages[:-1, INPUT] = 0.0, 0.0, GRAVITY
        return stages


class _HoverMpc(Mpc):
    make_tracking = _HoverTracking


def _without_inner_loop(setup: FlightSetup, scenario: Scenario, seed: int) -> SimResult:
    instant = {"attitude_gain": 1.0, "attitude_lag": 0.01, "thrust_lag": 0.01, "delay": 0.0}
    vehicle, inputs = msgspec.structs.replace(setup.vehicle, **instant), setup.config.gp.inputs
    model = setup.model or Model("", vehicle, inputs, SparseGP.empty(len(input_columns(inputs)), 3))
    return simulate(replace(setup, model=replace(model, vehicle=vehicle)), scenario, seed)


def _without_learned_gusts(setup: FlightSetup, scenario: Scenario, seed: int) -> SimResult:
    model = setup.model and replace(setup.model, gusts=None)
    return simulate(replace(setup, model=model), scenario, seed)


NO_JUMPS, FIXED_NOISE = "gp.jump_sigmas=1e6", "gp.noise_share=0"
PAPER_RULE = "gp.forgetting_rule=paper"
NO_TERMS = ["gp.constant_std=0", "gp.linear_std=0", "gp.trust_std=0"]
ABLATIONS: dict[str, list[str] | Fly] = {
    "no constant term": NO_TERMS[:1],
    "no linear terms": NO_TERMS[1:2],
    "no trust term": NO_TERMS[2:],
    "no jumps": [NO_JUMPS],
    "gusts not learned": _without_learned_gusts,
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
    "no inner loop in the model": _without_inner_loop,
    "inputs charged against hover": partial(simulate, make_mpc=_HoverMpc),
}


def ablation_entries() -> list[tuple[Study, dict[str, Contender]]]:
    studies = [STUDIES[name] for name in ("fans", "moved", "payload", "calm", "rotorpy")]
    noisy = Scenario(mocap=MocapSettings(position_noise=0.002))
    studies.append(replace(STUDIES["calm"], name=NOISY, scenario=noisy))
    studies.append(replace(STUDIES["rotorpy"], name=FIRST_FLIGHT))
    changes: dict[str, list[str] | Fly] = {SHIPPED: [], **ABLATIONS}
    return [
        (study, {name: _contender(change, study) for name, change in changes.items()})
        for study in studies
    ]


def _contender(change: list[str] | Fly, study: Study) -> Contender:
    settings, fly = (change, simulate) if isinstance(change, list) else ([], change)
    return Contender("dual", settings, fly=partial(_fly, fly, study.name != FIRST_FLIGHT))


def _fly(fly: Fly, trained: bool, setup: FlightSetup, scenario: Scenario, seed: int) -> SimResult:
    return fly(setup if trained else replace(setup, model=None), scenario, seed)
