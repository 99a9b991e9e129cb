"""The sound experiment of Dong et al. (2017): filling gaps in a waveform of 60,000 samples.

The data are published at https://github.com/kd383/GPML_SLD, in demo/sound/audio_data.mat. Save them
as a CSV file with the columns `t`, `y` and `is_test`, which is 1 in the gaps and 0 elsewhere. The
part `gpytorch` needs the package of that name.
"""

import argparse
import math
import time
from pathlib import Path

from common import seconds, warm_up

# isort: split
import numpy as np
import pandas as pd

import spotlite as sl
from spotlite.solvers import FITC, SKI


def report(name, time, mean, truth, length, variance, nugget):
    smae = np.abs(mean - truth).mean() / np.abs(truth).mean()
    found = f"ℓ={length:.2f}, s_f={variance**0.5:.4f}, σ={nugget**0.5:.5f}"
    print(f"{name}: fit {time:.1f} s, {found}, SMAE {smae:.3f}", flush=True)
    return time


def ours(name, solver, t, y, gaps, truth):
    model = sl.Kriging(kernel="gauss", trend=None, solver=solver, seed=0)
    time, length = seconds(lambda: model.fit(t, y)), (2 * 10 ** model.theta_[0]) ** -0.5
    report(name, time, model.predict(gaps), truth, length, model.variance_, model.nugget_)
    return model, time


def gpytorch_ski(nodes, t, y, gaps, truth):
    """Run Adam from the paper's start values until the length scale settles, or for 100 steps."""
    import gpytorch
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(0)
    scale, likelihood = y.std(), gpytorch.likelihoods.GaussianLikelihood()
    inputs, targets, inner = torch.tensor(t), torch.tensor(y / scale), gpytorch.kernels.RBFKernel()

    class Model(gpytorch.models.ExactGP):
        def __init__(self):
            super().__init__(inputs, targets, likelihood)
            grid = gpytorch.kernels.GridInterpolationKernel(inner, nodes, num_dims=1)
            self.kernel = gpytorch.kernels.ScaleKernel(grid)

        def forward(self, x):
            return gpytorch.distributions.MultivariateNormal(0 * x[:, 0], self.kernel(x))

    model = Model().double()
    inner.lengthscale, model.kernel.outputscale = 10.0, (0.0714 / scale) ** 2
    likelihood.noise = (0.00846 / scale) ** 2
    adam = torch.optim.Adam(model.parameters(), lr=0.1)
    marginal, lengths = gpytorch.mlls.ExactMarginalLogLikelihood(likelihood, model), []
    start = time.perf_counter()
    while len(lengths) < 100 and not (
        len(lengths) > 5 and np.ptp(lengths[-5:]) < 0.01 * lengths[-1]
    ):
        adam.zero_grad()
        (-marginal(model(inputs), targets)).backward()
        adam.step()
        lengths.append(inner.lengthscale.item())
    elapsed = time.perf_counter() - start
    with torch.no_grad(), gpytorch.settings.skip_posterior_variances():
        mean = scale * model.eval()(torch.tensor(gaps)).mean.numpy()
    variances = (scale**2 * part.item() for part in (model.kernel.outputscale, likelihood.noise))
    return report(f"GPyTorch, {len(lengths)} steps", elapsed, mean, truth, lengths[-1], *variances)


if __name__ == "__main__":
    parts = ["default", "gpytorch", "methods"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the CSV file")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    table = pd.read_csv(args.file)
    data = [
        part
        for rows in (table[table.is_test == 0], table[table.is_test == 1])
        for part in (rows[["t"]].to_numpy(float), rows.y.to_numpy())
    ]
    warm_up()
    model, time_taken = ours("Default", "ski", *data)
    nodes = math.prod(model._fit.process.posterior.products.grid.shape)
    likelihood = f"{model.log_likelihood_:,.0f} ± {model.log_likelihood_error_:.0f}"
    print(f"    {nodes:,} nodes, log likelihood {likelihood}")
    print(f"    deviations in the gaps: {seconds(lambda: model.predict(data[2], True)):.1f} s")
    if "gpytorch" in args.parts:
        print(f"    {gpytorch_ski(nodes, *data) / time_taken:.0f}× faster than GPyTorch")
    if "methods" in args.parts:
        for size in (7_500, 20_000):
            for method in ("lanczos", "chebyshev", "surrogate", "eigenvalues"):
                ours(f"{method}, {size:,} nodes", SKI(grid=size, log_determinant=method), *data)
        ours("FITC, rank 1,000", FITC(1000), *data)
        for name in ("hodlr", "auto"):
            ours(name, name, *data)
