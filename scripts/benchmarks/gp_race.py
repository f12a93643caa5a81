"""Times a peer's sparse GP until its bound equals ours. It imports nothing of the project."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Array = NDArray[np.float64]
Loss = Callable[[Array], tuple[float, Array]]  # the negative bound, and its gradient

MAX_EVALUATIONS = 300
EQUAL_WITHIN = 0.005  # nats for each sample and output


def race(build: Callable[[Array, Array, Array], tuple[Loss, Array]]) -> None:
    """`build` gets inputs, targets and pseudo inputs, scaled so that 1 is a good start for all."""
    problem = np.load(sys.argv[1])
    targets, lengthscales = problem["targets"], problem["lengthscales"]
    scale = targets.std(axis=0)
    unscale = -len(targets) * np.log(scale).sum()
    goal = problem["elbo"] - EQUAL_WITHIN * targets.size
    loss, start = build(
        problem["inputs"] / lengthscales, targets / scale, problem["inducing"] / lengthscales
    )

    def stop_at_goal(intermediate_result: Any) -> None:
        if unscale - intermediate_result.fun >= goal:
            raise StopIteration

    loss(start)  # the first call loads libraries
    started = time.process_time()
    options = {"maxfun": MAX_EVALUATIONS, "ftol": 1e-6}
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", callback=stop_at_goal, options=options
    )
    seconds = time.process_time() - started
    result = {"seconds": seconds, "elbo": unscale - found.fun, "evaluations": found.nfev}
    Path(sys.argv[2]).write_text(json.dumps(result))
