"""Studies whose ranges change, and trials whose params are fixed. Optima are worked out by hand."""

import math

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from spotlite.integrations.optuna import SpotSampler

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def ridge(u=(-4, 4), v=(-4, 4), kind="float", **options):
    def loss(trial):
        suggest = getattr(trial, f"suggest_{kind}")
        a, b = suggest("u", *u, **options), suggest("v", *v, **options)
        if options.get("log"):
            a, b = math.log10(a), math.log10(b)
        return (a - 1) ** 2 + (b - a) ** 2

    return loss


def started(objective, trials=14):
    study = optuna.create_study(sampler=SpotSampler(seed=1))
    study.optimize(objective, trials)
    return study


def continued(study, objective, trials=16):
    study.optimize(objective, trials)
    return study.trials[-trials:]


def best(trials):
    return min(trial.value for trial in trials)


def distinct(trials):
    return len({tuple(trial.params.values()) for trial in trials})


WIDE = (1e-4, 1e4)
EDITS = {
    "first narrowed": (ridge(), ridge(u=(2, 4)), 1),
    "last narrowed": (ridge(), ridge(v=(-4, -1)), 2),
    "widened": (ridge(u=(2, 4)), ridge(), 0),
    "moved": (ridge(u=(-4, -3)), ridge(u=(3, 4)), 4),
    "zoomed": (ridge((-900, 900), (-900, 900)), ridge((0, 3), (0, 3)), 0),
    "one value": (ridge(), ridge(v=(3, 3)), 2),
    "freed": (ridge(v=(3, 3)), ridge(), 0),
    "log": (ridge(WIDE, WIDE, log=True), ridge((100, 1e4), WIDE, log=True), 1),
    "int": (ridge((-20, 20), (-20, 20), "int"), ridge((4, 20), (-20, 20), "int"), 9),
    "int step": (ridge((-30, 30), (-30, 30), "int"), ridge((-31, 29), (-31, 29), "int", step=5), 4),
    "step added": (ridge(), ridge(step=0.5), 0),
    "step removed": (ridge(step=2), ridge(), 0),
}


@pytest.mark.parametrize(("before", "after", "optimum"), EDITS.values(), ids=EDITS)
def test_the_search_follows_an_edited_range(before, after, optimum):
    trials = continued(started(before), after)
    assert best(trials) == pytest.approx(optimum, abs=1e-2)
    assert distinct(trials) == len(trials)


@pytest.mark.parametrize(("fixed", "optimum"), [({"u": 3.0}, 4), ({"v": 3.0}, 2)])
@pytest.mark.parametrize("route", ["sampler", "queue"])
def test_the_rest_is_optimized_around_a_fixed_parameter(fixed, optimum, route):
    study = started(ridge())
    if route == "sampler":
        study.sampler = optuna.samplers.PartialFixedSampler(fixed, study.sampler)
    for _ in range(8 * (route == "queue")):
        study.enqueue_trial(fixed)
    assert best(continued(study, ridge(), 8)) == pytest.approx(optimum, abs=1e-2)


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_a_value_may_be_enqueued_outside_its_range():
    study = started(ridge())
    study.enqueue_trial({"v": 5.0})
    enqueued, *rest = continued(study, ridge(), 6)
    assert enqueued.params["v"] == 5 and enqueued.params["u"] > 1.5
    assert best(rest) < 1e-2


def network(most):
    def loss(trial):
        if trial.suggest_categorical("kind", ["linear", "tree", "net"]) != "net":
            return (trial.suggest_float("alpha", 0, 1) - 0.8) ** 2 + 1
        widths = [
            trial.suggest_float(f"w{k}", 0, 1) for k in range(trial.suggest_int("n", 1, most))
        ]
        return sum((width - 0.3) ** 2 for width in widths) + 0.2 * (3 - len(widths))

    return loss


def test_a_branch_may_be_fixed_or_cut_off():
    study = started(network(3), 25)
    assert best(continued(study, network(2))) == pytest.approx(0.2, abs=1e-2)
    study.sampler = optuna.samplers.PartialFixedSampler({"kind": "tree"}, study.sampler)
    assert best(continued(study, network(2), 10)) == pytest.approx(1, abs=1e-3)


def test_a_removed_parameter_is_no_longer_searched():
    study = started(ridge(kind="int"), 6)
    trials = continued(study, lambda trial: (trial.suggest_int("u", -4, 4) + 2) ** 2, 9)
    assert distinct(trials[3:]) >= 5 and best(trials) == 0


def ordered_pair(trial):
    low = trial.suggest_float("low", 0, 8)
    return (low - 6) ** 2 + (trial.suggest_float("high", low, 8) - 2) ** 2


def ordered_integers(trial):
    top = trial.suggest_int("top", 0, 20)
    return (top - 6) ** 2 + (trial.suggest_int("part", 0, top) - 10) ** 2


def shares(trial):
    a = trial.suggest_float("a", 0, 1)
    b = trial.suggest_float("b", 0, 1 - a)
    c = trial.suggest_float("c", 0, max(1 - a - b, 0))
    return math.dist((a, b, c), (0.2, 0.5, 0.1)) ** 2


def rate_by_solver(trial):
    slow = trial.suggest_categorical("slow", [False, True])
    rate = trial.suggest_float("rate", *((1e-6, 1e-2) if slow else (1e-3, 1)), log=True)
    return (math.log10(rate) + 4.5) ** 2


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [(ordered_pair, 8), (ordered_integers, 8), (shares, 0), (rate_by_solver, 0)],
)
def test_a_range_that_depends_on_other_params(objective, optimum):
    trials = started(objective, 30).trials
    assert best(trials) == pytest.approx(optimum, abs=1e-2)
    assert distinct(trials) >= 27


def test_added_trials_may_have_other_ranges_and_kinds():
    study = started(ridge(), 8)
    for value, distribution in [
        (50.0, FloatDistribution(0, 99)),
        ("auto", CategoricalDistribution(["auto"])),
    ]:
        study.add_trial(
            optuna.trial.create_trial(
                params={"u": value}, distributions={"u": distribution}, value=7
            )
        )
    assert best(continued(study, ridge(), 12)) < 1e-2
