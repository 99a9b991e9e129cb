import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, minimize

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


def test_no_result_is_no_success():
    found = run(lambda x: np.nan, maxfev=3)
    assert (found.success, found.status) == (False, 1)


@pytest.mark.parametrize("bounds", [None, [(0, None), (0, 1)], Bounds(0, np.inf), [(0, 1)] * 3])
def test_bounds_must_be_finite(bounds):
    with pytest.raises(ValueError, match="finite bounds for each of 2"):
        run(bounds=bounds)
