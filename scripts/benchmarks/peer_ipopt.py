"""The stand-in GP-MPC under IPOPT: multiple shooting, exact Hessian, primal-dual warm start."""

import casadi
import numpy as np

from scripts.benchmarks.gp_mpc import INPUTS, STATES, Array, Problem, Solver, next_state, serve

STAGE = INPUTS + STATES
OPTIONS = {
    "print_time": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-4,
        "warm_start_init_point": "yes",
        "warm_start_bound_push": 1e-8,
        "warm_start_mult_bound_push": 1e-8,
        "mu_init": 1e-6,
    },
}


def build(problem: Problem) -> Solver:
    horizon = problem["references"].shape[1] - 1
    stages = casadi.SX.sym("stages", STAGE, horizon)  # each column is [uᵢ, xᵢ₊₁]
    start, wanted = casadi.SX.sym("start", STATES), casadi.SX.sym("wanted", STAGE, horizon + 1)
    x, cost, gaps = start, 0, []
    for step in range(horizon):
        u, following = stages[:INPUTS, step], stages[INPUTS:, step]
        error = casadi.vertcat(x, u) - wanted[:, step]
        cost += casadi.dot(error, problem["stage_weight"] * error)
        gaps.append(next_state(problem, x, u) - following)
        x = following
    terminal_weight = casadi.sparsify(casadi.DM(problem["terminal_weight"]), 1e-9)
    cost += casadi.bilin(terminal_weight, x - wanted[:STATES, -1], x - wanted[:STATES, -1])
    programme = {
        "x": casadi.vec(stages),
        "p": casadi.vertcat(start, casadi.vec(wanted)),
        "f": cost,
        "g": casadi.vertcat(*gaps),
    }
    solver = casadi.nlpsol("mpc", "ipopt", programme, OPTIONS)
    free = np.full(STATES - 6, np.inf)
    low = np.tile([*problem["input_range"][0], *problem["motion_range"][0], *-free], horizon)
    high = np.tile([*problem["input_range"][1], *problem["motion_range"][1], *free], horizon)
    guess = {"x0": np.roll(problem["references"][0, 1:], INPUTS, axis=1).ravel()}

    def solve(state: Array, reference: Array) -> Array | None:
        parameters = np.concatenate([state, reference.ravel()])
        found = solver(p=parameters, lbx=low, ubx=high, lbg=0, ubg=0, **guess)
        for name in ("x", "lam_x", "lam_g"):
            rows = found[name].full().reshape(horizon, -1)
            guess[f"{name}0"] = np.vstack([rows[1:], rows[-1]]).ravel()
        return found["x"].full()[:INPUTS, 0] if solver.stats()["success"] else None

    return solve


if __name__ == "__main__":
    serve(build)
