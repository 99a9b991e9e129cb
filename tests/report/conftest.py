import math

import pytest
from matplotlib.figure import Figure

import spotlite as sl


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="session")
def mixed():
    """Log, factor, idle and constant variables, with names that are formulas and markup."""
    space = {
        "$\\rate$": sl.Float(1e-4, 1, log=True),
        "<b>kind": sl.Factor(["$\\no$", "<script>document.body.remove()</script>", "漢"]),
        "idle": sl.Int(1, 20),
        "fixed": sl.Float(3, 3),
    }

    def loss(params):
        if params["idle"] == 20:
            raise ValueError(f"</pre><img src=x> at {params['idle']}")
        return (math.log10(params["$\\rate$"]) + 2) ** 2 + 1.5 * (params["<b>kind"] == "漢") - 3

    initial = [{"$\\rate$": 0.1, "<b>kind": "漢", "idle": 20}]
    options = {"n_init": 30, "design": "sobol", "initial": initial, "name": "$\\loss$"}
    return sl.minimize(loss, space, max_evals=40, seed=0, **options)
