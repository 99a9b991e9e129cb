import inspect
import re

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    basinhopping,
    dual_annealing,
    minimize,
    show_options,
)

from spotlite.integrations.scipy import method

BOX = [(-2, 2), (-2, 2)]


def distance(x, target=(1.0, 1.5)):
    return float(np.sum((x - np.asarray(target)) ** 2))


def run(fun=distance, x0=(0.0, 0.0), bounds=BOX, maxfev=30, **arguments):
    options = {"maxfev": maxfev, "seed": 0}
    return minimize(fun, x0, method=method, bounds=bounds, options=options, **arguments)


@pytest.mark.parametrize("bounds", [BOX, Bounds([-2, -2], [2, 2]), Bounds(-2, 2)])
def test_bounds_start_and_args(bounds):
    found = run(x0=[0.3, 7], bounds=bounds, args=([-1, 0.5],), tol=1e-3)
    assert isinstance(found, OptimizeResult)
    assert (found.success, found.status, found.nfev) == (True, 0, 30)
    assert found.x == pytest.approx([-1, 0.5], abs=1e-3)
    assert found.fun == distance(found.x, [-1, 0.5])
    assert found.result.trials.loc[0, ["x0", "x1"]].tolist() == [0.3, 2]


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, top: top - x[0] - x[1], "args": (1,)},
        [{"type": "eq", "fun": lambda x: x[0] - 2 * x[1]}],
        LinearConstraint([[1, 1], [1, -1]], [-np.inf, 0.5], [1, 0.5]),
        NonlinearConstraint(lambda x: x @ x, 0.25, 1),
        NonlinearConstraint(lambda x: x, -np.inf, 0.5),
    ],
)
@pytest.mark.filterwarnings("ignore:Equality and inequality")  # from SLSQP
@pytest.mark.slow
def test_constraints_agree_with_slsqp(constraints):
    expected = minimize(distance, [0.4, 0.1], method="SLSQP", bounds=BOX, constraints=constraints)
    found = run(x0=[2, 2], constraints=constraints)
    assert found.x == pytest.approx(expected.x, abs=5e-3)
    assert found.result.trials.value.min() > expected.fun - 1e-5  # none was infeasible


def test_both_kinds_of_callback():
    points, values = [], []

    def stop(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 4:
            raise StopIteration

    assert run(callback=points.append, maxfev=6).x == pytest.approx(points[5])
    stopped = run(callback=stop)
    assert (stopped.nfev, stopped.success, stopped.status) == (4, False, 99)
    assert stopped.fun == values[-1]


def test_a_callback_in_the_style_of_trust_constr():
    assert run(callback=lambda xk, state: state.nfev == 3).nfev == 3


def with_options(fun=distance, **options):
    return minimize(fun, [0, 0], method=method, bounds=BOX, options={"seed": 0} | options)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"maxfun": 4.0}, 4),
        ({"maxiter": 15000, "maxfun": np.int64(5)}, 5),
        ({"maxiter": np.inf, "maxfev": 3}, 3),
        ({"maxiter": 0}, 1),
        ({"maxiter": None, "max_evals": 2, "disp": None}, 2),
    ],
)
def test_budgets(options, count):
    assert with_options(**options).nfev == count


@pytest.mark.parametrize(
    "name",
    [
        "Nelder-Mead",
        "Powell",
        "BFGS",
        "L-BFGS-B",
        "TNC",
        "COBYLA",
        "COBYQA",
        "SLSQP",
        "trust-constr",
        "dogleg",
        "trust-krylov",
    ],
)
def test_every_option_that_scipy_documents_is_taken(name):
    text = inspect.cleandoc(show_options("minimize", name, disp=False))
    _, *parts = re.split(r"\n(\w+)\n-{4,}", text)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    text = sections.get("Options") or sections["Parameters"]
    lines = re.findall(r"^(\w[\w, ]*?) ?: ", text, re.MULTILINE)
    names = {each for line in lines for each in line.split(", ")} - {"f_target", "bounds"}
    assert len(names) > 0
    assert with_options(**dict.fromkeys(names) | {"maxfev": 2}).nfev == 2


def test_an_unknown_option_is_a_warning_at_the_caller():
    with pytest.warns(OptimizeWarning, match="max_eval; did you mean 'max_evals'") as caught:
        assert with_options(max_eval=9, maxfev=2).nfev == 2
    assert caught[0].filename == __file__


def test_a_target_and_the_path():
    found = with_options(f_target=0.1, return_all=True)
    values = [distance(x) for x in found.allvecs]
    assert found.success and values[-1] == found.fun <= 0.1 < values[-2]
    assert len(values) == found.nfev + 1 and values == sorted(values, reverse=True)


def test_other_forms_of_objective_bounds_and_constraints():
    plain = run(maxfev=6).x.tolist()
    assert run(lambda x: (distance(x), 2 * x), jac=True, maxfev=6).x.tolist() == plain
    assert run(lambda x: np.array([[distance(x)]]), maxfev=6).x.tolist() == plain
    assert run(bounds=zip([-2, -2], [2, 2], strict=True), maxfev=6).x.tolist() == plain
    assert run(bounds=[(1, 1), (-2, 2)], maxfev=12).x == pytest.approx([1, 1.5], abs=1e-2)
    negative = ({"type": "ineq", "fun": lambda x, k=k: -x[k]} for k in range(2))
    assert run(constraints=negative, maxfev=6).x.max() <= 0


def test_as_the_local_step_of_scipys_global_methods():
    local = {"method": method, "bounds": BOX, "options": {"maxfev": 14, "seed": 0}}
    assert basinhopping(distance, [0, 0], niter=1, minimizer_kwargs=local, rng=0).fun < 1e-2
    assert dual_annealing(distance, BOX, maxiter=1, minimizer_kwargs=local, rng=0).fun < 1e-2


def test_no_result_is_no_success():
    found = run(lambda x: np.nan, maxfev=3)
    assert (found.success, found.status) == (False, 1)


@pytest.mark.parametrize("bounds", [None, [(0, None), (0, 1)], Bounds(0, np.inf), [(0, 1)] * 3])
def test_bounds_must_be_finite(bounds):
    with pytest.raises(ValueError, match="finite bounds for each of 2"):
        run(bounds=bounds)
