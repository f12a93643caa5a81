"""GPyTorch's sparse GP with our structure: outputs share pseudo inputs and length scales."""

from typing import Any

import gpytorch
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from scripts.benchmarks.gp_race import Array, Loss, race


class SparseModel(gpytorch.models.ExactGP):
    def __init__(self, inputs: Any, targets: Any, inducing: Any) -> None:
        outputs = torch.Size([len(targets)])
        likelihood = gpytorch.likelihoods.GaussianLikelihood(batch_shape=outputs)
        super().__init__(inputs, targets, likelihood)
        shared = gpytorch.kernels.RBFKernel(ard_num_dims=inputs.shape[1])
        scaled = gpytorch.kernels.ScaleKernel(shared, batch_shape=outputs)
        shared.lengthscale = 1.0
        self.mean = gpytorch.means.ZeroMean(batch_shape=outputs)
        self.kernel = gpytorch.kernels.InducingPointKernel(scaled, inducing, likelihood)

    def forward(self, inputs: Any) -> Any:
        return gpytorch.distributions.MultivariateNormal(self.mean(inputs), self.kernel(inputs))


def build(inputs: Array, targets: Array, inducing: Array) -> tuple[Loss, Array]:
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float64)
    x, y = torch.tensor(inputs), torch.tensor(targets.T.copy())
    model = SparseModel(x, y, torch.tensor(inducing))
    bound_per_sample = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    parameters = list(model.parameters())

    def loss(vector: Array) -> tuple[float, Array]:
        vector_to_parameters(torch.tensor(vector), parameters)
        value = -len(x) * bound_per_sample(model(x), y).sum()
        gradients = torch.autograd.grad(value, parameters)
        return value.item(), torch.cat([part.reshape(-1) for part in gradients]).numpy()

    return loss, parameters_to_vector(parameters).detach().numpy()


if __name__ == "__main__":
    race(build)
