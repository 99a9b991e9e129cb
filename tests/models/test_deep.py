import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from tests.dense import differences

rng = np.random.default_rng(0)
X = rng.normal(size=(260, 10))
y = np.sin(X[:, 0] + X[:, 1] - X[:, 2]) + 0.05 * rng.normal(size=260)


@pytest.mark.parametrize("solver", ["exact", sl.solvers.SKI(grid=60, probes=20, tolerance=1e-12)])
def test_the_gradient_in_the_inputs_and_the_hyperparameters(solver):
    def fitted(v):
        held = {
            "theta": v[40:42],
            "variance": 10 ** v[42],
            "nugget": 10 ** v[43],
            "optimize": False,
        }
        return sl.Kriging("gauss", solver=chosen, **held).fit(v[:40].reshape(20, 2), y[:20])

    at, chosen = np.append(X[:20, :2], [0, -0.3, 0.1, -1]), "exact"
    expected = differences(lambda v: fitted(v).log_likelihood_, at)
    chosen = solver
    assert_allclose(np.append(*fitted(at)._fit.likelihood_gradients()), expected, atol=2e-3)


@pytest.mark.parametrize(("solver", "batch"), [("exact", 48), ("exact", None), ("ski", None)])
@pytest.mark.slow
def test_a_module_learns_the_direction_that_matters(solver, batch):
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    module = torch.nn.Linear(10, 2)
    weights = module.weight.detach().clone()
    model = sl.DeepKriging(
        module, solver=solver, steps=120, batch_size=batch, learning_rate=0.02
    ).fit(X[:190], y[:190])
    assert model.update(X[190:200], y[190:200]).score(X[200:], y[200:]) > 0.95
    assert (model.solver_, model.transform(X).shape) == (solver, (260, 2))
    assert (module.weight == weights).all()
    with pytest.raises(ValueError, match="a row of finite features"):
        sl.DeepKriging(torch.nn.Sequential(module, torch.nn.Flatten(0))).fit(X, y)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match=r"pip install 'spotlite-smbo\[torch\]'"):
        sl.DeepKriging(None).fit(X, y)
