"""GPy's sparse GP, as one model of three standardised outputs: its quickest form."""

import GPy

from scripts.benchmarks.gp_race import Array, Loss, race


def build(inputs: Array, targets: Array, inducing: Array) -> tuple[Loss, Array]:
    kernel = GPy.kern.RBF(inputs.shape[1], ARD=True)
    model = GPy.models.SparseGPRegression(inputs, targets, kernel, Z=inducing)
    return model._objective_grads, model.optimizer_array.copy()  # what `optimize` gives L-BFGS


if __name__ == "__main__":
    race(build)
