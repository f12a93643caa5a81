"""The GP-MPC that the peers solve: a stand-in written here, in CasADi.

It has our model, weights, horizon and long-term GP, but uses the GP's mean alone, with no
estimator, learning, covariance or tightening. This runs in the peers' own environments, so it
imports nothing of the project.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Problem = dict[str, Array]  # as `step.peer_problem` writes it
# From the state and each stage's reference [x, u], to the first input or None on failure.
Solver = Callable[[Array, Array], Array | None]

STATES, INPUTS = 11, 3
WARM_UP_STEPS = 5


def next_state(problem: Problem, x: Any, u: Any) -> Any:
    """x⁺ = A x + B u + E(n(m) + μ(m)) + fall, where m is the state in mid-step."""

    def linear(name: str) -> Any:
        return casadi.sparsify(casadi.DM(problem[name]), 1e-14) @ casadi.vertcat(x, u, 1)

    middle = linear("half_step")
    tilt, thrust = middle[6:8], middle[8]
    remainder = casadi.vertcat(
        (thrust - problem["gravity"]) * tilt, thrust * (casadi.sqrt(1 - casadi.sumsqr(tilt)) - 1)
    )
    # Expanding |z − Zᵢ|² leaves one matrix product, and the three outputs share the kernel.
    scaled, inducing = middle[:9] / problem["lengthscales"], problem["scaled_inducing"]
    exponent = casadi.DM(inducing) @ scaled - 0.5 * (inducing**2).sum(axis=1)
    kernel = casadi.exp(exponent - 0.5 * casadi.sumsqr(scaled))
    mean = casadi.DM(problem["weights"]) @ kernel + problem["offset"]
    return linear("step") + casadi.sparsify(casadi.DM(problem["push"]), 1e-14) @ (remainder + mean)


def serve(build: Callable[[Problem], Solver]) -> None:
    """Solve each step of the problem file in turn, and write the result to the second argument."""
    problem = dict(np.load(sys.argv[1]))
    solve = build(problem)
    seconds: list[float] = []
    inputs: list[list[float]] = []
    for state, reference in zip(problem["states"], problem["references"], strict=True):
        started = time.thread_time()
        first = solve(state, reference)
        seconds.append(time.thread_time() - started)
        if first is None:
            sys.exit(f"the peer failed at step {len(inputs)}")
        inputs.append(first.tolist())
    result = {"seconds": float(np.median(seconds[WARM_UP_STEPS:])), "inputs": inputs}
    Path(sys.argv[2]).write_text(json.dumps(result))
