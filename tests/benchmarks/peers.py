"""The other side of each ratio: seconds per call, on one thread."""

from time import process_time
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import lapack
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from timing import best_time

# GPyTorch and Pyro need this to import, for code that is not timed here; PyTorch has removed it.
if not hasattr(torch.jit, "script"):
    torch.jit.script = lambda function: function

import gpytorch  # noqa: E402
import pyro  # noqa: E402

Array = NDArray[np.float64]


def random_data(rows: int, inputs: int) -> tuple[Array, Array]:
    random = np.random.default_rng(1)
    return random.normal(size=(rows, inputs)), random.normal(size=rows)


def sklearn_point(rows: int, inputs: int) -> float:
    """One GP's mean and deviation, where ours evaluates two kernels."""
    x, y = random_data(rows, inputs)
    model = GaussianProcessRegressor(1.0 * RBF([3.0] * inputs), alpha=0.1, optimizer=None).fit(x, y)
    return best_time(lambda: model.predict(x[:1], return_std=True))


def sklearn_likelihood(rows: int, inputs: int) -> float:
    kernel = 1.0 * RBF([3.0] * inputs) + WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel, optimizer=None).fit(*random_data(rows, inputs))
    return best_time(lambda: model.log_marginal_likelihood(kernel.theta, True, clone_kernel=False))


def lapack_inverse(rows: int, inputs: int) -> float:
    matrix = np.asfortranarray(RBF(3.0)(random_data(rows, inputs)[0]) + 0.1 * np.eye(rows))

    def invert() -> None:
        factor = lapack.dpotrf(matrix, lower=True, clean=False)[0]
        lapack.dpotri(factor, lower=True, overwrite_c=True)

    return best_time(invert) - best_time(lambda: matrix.copy(order="F"))


class ExactModel(gpytorch.models.ExactGP):  # type: ignore[misc]
    def __init__(self, x: Array, y: Array) -> None:
        likelihood = gpytorch.likelihoods.GaussianLikelihood()
        super().__init__(torch.tensor(x), torch.tensor(y), likelihood)
        self.kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel(x.shape[1]))
        self.double()

    def forward(self, x: Any) -> Any:
        mean = torch.zeros(len(x), dtype=torch.float64)
        return gpytorch.distributions.MultivariateNormal(mean, self.kernel(x))


def gpytorch_likelihood(rows: int, inputs: int) -> float:
    model = ExactModel(*random_data(rows, inputs))
    model.kernel.base_kernel.lengthscale = 3.0
    objective = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    with gpytorch.settings.max_cholesky_size(rows):
        return best_time(
            lambda: objective(model(*model.train_inputs), model.train_targets).backward()
        )


def pyro_samples_per_second(x: Array, y: Array, ranges: dict[str, tuple[float, float]]) -> float:
    """The least effective sample size over the hyperparameters, per second, warm-up included."""
    model = ExactModel(x, y)
    for module, name, key, size in (
        (model.kernel, "outputscale", "signal_variance_range", ()),
        (model.kernel.base_kernel, "lengthscale", "lengthscale_range", (1, x.shape[1])),
        (model.likelihood, "noise", "noise_variance_range", (1,)),
    ):
        low, high = (torch.full(size, end, dtype=torch.float64) for end in ranges[key])
        module.register_prior(f"{name}_prior", gpytorch.priors.UniformPrior(low, high), name)

    def joint() -> None:
        with gpytorch.settings.fast_computations(False, False, False):
            drawn = model.pyro_sample_from_prior()
            pyro.sample("y", drawn.likelihood(drawn(*model.train_inputs)), obs=model.train_targets)

    pyro.set_rng_seed(1)
    chain = pyro.infer.MCMC(pyro.infer.NUTS(joint), 150, 75, disable_progbar=True)
    start = process_time()
    chain.run()
    seconds = process_time() - start
    draws = torch.cat([part.reshape(150, -1) for part in chain.get_samples().values()], dim=1)
    return float(pyro.ops.stats.effective_sample_size(draws[None]).min()) / seconds
