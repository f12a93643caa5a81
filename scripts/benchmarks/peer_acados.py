"""The stand-in GP-MPC as one acados real-time iteration: generated C, Gauss-Newton, HPIPM."""

import ctypes
import os
import sys
from pathlib import Path

import acados
import casadi
import numpy as np
from acados.acados_template import AcadosOcp, AcadosOcpSolver

from scripts.benchmarks.gp_mpc import INPUTS, STATES, Array, Problem, Solver, next_state, serve


def formulate(problem: Problem) -> AcadosOcp:
    ocp = AcadosOcp()
    x, u = casadi.SX.sym("x", STATES), casadi.SX.sym("u", INPUTS)
    ocp.model.name, ocp.model.x, ocp.model.u = "gp_mpc", x, u
    ocp.model.disc_dyn_expr = next_state(problem, x, u)
    ocp.dims.N = horizon = problem["references"].shape[1] - 1

    cost, select = ocp.cost, np.eye(STATES + INPUTS)
    cost.cost_type = cost.cost_type_e = "LINEAR_LS"
    cost.Vx, cost.Vu, cost.Vx_e = select[:, :STATES], select[:, STATES:], np.eye(STATES)
    # acados factors the weights, so none may be exactly zero.
    cost.W, cost.W_e = np.diag(problem["stage_weight"] + 1e-9), problem["terminal_weight"]
    cost.yref, cost.yref_e = np.zeros(STATES + INPUTS), np.zeros(STATES)

    limits = ocp.constraints
    limits.x0 = problem["states"][0]
    limits.idxbu, (limits.lbu, limits.ubu) = np.arange(INPUTS), problem["input_range"]
    limits.idxbx, (limits.lbx, limits.ubx) = np.arange(6), problem["motion_range"]
    limits.idxbx_e, (limits.lbx_e, limits.ubx_e) = np.arange(6), problem["motion_range"]

    options = ocp.solver_options
    options.tf = float(horizon)  # steps of 1, since acados scales each stage's cost by its step
    options.integrator_type = "DISCRETE"
    options.nlp_solver_type = "SQP_RTI"
    options.hessian_approx = "GAUSS_NEWTON"
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.hpipm_mode = "SPEED"
    options.qp_tol = 1e-4
    ocp.acados_include_path, ocp.acados_lib_path = acados.INCLUDE_DIR, acados.LIB_DIR
    return ocp


def build(problem: Problem) -> Solver:
    os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
    os.environ["TERA_PATH"] = acados.TERA_PATH
    for name in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(f"{acados.LIB_DIR}/lib{name}.so", ctypes.RTLD_GLOBAL)
    os.chdir(Path(sys.argv[1]).parent)  # it generates its code where it stands
    ocp = formulate(problem)
    horizon = ocp.dims.N
    solver = AcadosOcpSolver(ocp, verbose=False)
    for stage, row in enumerate(problem["references"][0]):
        solver.set(stage, "x", row[:STATES])
        if stage < horizon:
            solver.set(stage, "u", row[STATES:])

    def solve(state: Array, reference: Array) -> Array | None:
        solver.set(0, "lbx", state)
        solver.set(0, "ubx", state)
        for stage in range(horizon):
            solver.set(stage, "yref", reference[stage])
        solver.set(horizon, "yref", reference[horizon, :STATES])
        return solver.get(0, "u") if solver.solve() == 0 else None

    return solve


if __name__ == "__main__":
    serve(build)
