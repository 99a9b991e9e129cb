import io
import sys
import time
import types

import numpy as np
import pandas as pd
import pytest

import spotlite as sl

LINE = [(-1, 2)]


def parabola(x):
    return x[0] ** 2


def test_maximize_reports_and_predicts_in_the_users_units():
    space = {"rate": sl.Float(1e-4, 1, log=True), "kind": sl.Factor(["a", None])}

    def score(params):
        return 500 - (np.log10(params["rate"]) + 2) ** 2 - (params["kind"] == "a")

    result = sl.maximize(score, space, max_evals=25, seed=0)
    assert result.params == {"rate": pytest.approx(0.01, rel=0.1), "kind": None}
    assert result.value == result.fun == result.trials["value"].max()
    table = pd.DataFrame({"kind": ["a", None], "rate": [0.1, 0.1]})
    mean, std = result.model.predict(table, return_std=True)
    assert (np.abs(mean - [498, 499]) < 4 * std).all()
    assert result.model.predict(result.trials) == pytest.approx(result.trials["value"], abs=1e-2)


def test_each_stop_reason():
    def slow(x):
        time.sleep(0.02)
        return 0.0

    assert sl.minimize(parabola, LINE, max_evals=3).reason == "max_evals"
    assert sl.minimize(slow, LINE, max_time=0.01).reason == "max_time"
    assert sl.minimize(parabola, [sl.Int(0, 2)]).reason == "exhausted"
    stopped = sl.minimize(parabola, LINE, callback=lambda result: result.nfev == 4)
    assert (stopped.reason, stopped.nfev) == ("callback", 4)
    reached = sl.maximize(parabola, LINE, target=3.5, max_evals=50, seed=0)
    assert (reached.reason, (reached.trials["value"] >= 3.5).sum()) == ("target", 1)


def test_ctrl_c_keeps_what_is_finished_and_a_second_run_completes_the_history(tmp_path):
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == 12:
            raise KeyboardInterrupt
        return parabola(x)

    options = {"max_evals": 15, "seed": 0, "storage": tmp_path / "study.db"}
    first = sl.minimize(interrupted, LINE, **options)
    assert (first.reason, first.nfev) == ("interrupted", 11)
    undisturbed = sl.minimize(parabola, LINE, max_evals=15, seed=0)
    assert sl.minimize(interrupted, LINE, **options).trials.equals(undisturbed.trials)


@pytest.mark.parametrize("budget", [2, 100])
def test_a_typo_stops_the_run_with_its_own_traceback(budget):
    calls = []

    def typo(params):
        calls.append(params)
        return params["b"]

    with pytest.raises(KeyError) as caught:
        sl.minimize(typo, {"a": (0, 1)}, max_evals=budget)
    assert caught.traceback[-1].name == "typo"
    assert len(calls) == min(budget, 4)


@pytest.mark.parametrize(
    ("value", "message"), [(None, "return statement"), ("0.1", "single number")]
)
def test_an_objective_that_never_returns_a_number_stops_the_run(value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sl.minimize(lambda x: value, LINE, max_evals=100)


def test_a_failure_keeps_its_cause():
    result = sl.minimize(lambda x: 1 / int(x[0]), [sl.Int(0, 2)], initial=[[1]])
    assert result.trials["error"].dropna().tolist() == ["ZeroDivisionError: division by zero"]
    assert (result.value, result.nfev) == (0.5, 3)


@pytest.mark.parametrize("outcome", [lambda: sys.exit(0), lambda: pd.NA, lambda: np.ma.masked])
def test_other_ways_to_have_no_result(outcome):
    result = sl.minimize(lambda x: x[0] or outcome(), [sl.Int(0, 2)], initial=[[1]])
    assert (result.value, result.trials["state"].tolist().count("failed")) == (1, 1)


def test_the_objective_cannot_change_the_study():
    def vandal(params):
        return params.pop("a")

    result = sl.minimize(vandal, {"a": (1, 2)}, max_evals=10)
    assert result.trials["a"].equals(result.trials["value"])


def test_declaration_order_is_kept():
    names = [*(f"x{k}" for k in range(11, 0, -1)), "débit d'air"]
    seen = []
    result = sl.minimize(
        lambda p: seen.append(list(p)) or 0, dict.fromkeys(names, (0, 1)), max_evals=2
    )
    assert seen[0] == list(result.params) == list(result.trials.columns[3:-1]) == names


def test_the_seed_decides_and_global_state_is_untouched():
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    a, b, c = (sl.minimize(parabola, LINE, max_evals=12, seed=seed).trials for seed in (1, 1, 2))
    assert a.equals(b)
    assert not a.equals(c)
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "would never stop"),
        ({"max_evals": 0}, "max_evals must be at least 1"),
        ({"max_evals": 2.5}, "max_evals must be an integer"),
        ({"max_time": -1}, "max_time must be positive"),
        ({"max_eval": 5}, "did you mean 'max_evals'"),
        ({"max_evals": 5, "seed": -1}, "seed must be"),
        ({"max_evals": 5, "design": "grid"}, "design must be"),
        ({"max_evals": 5, "direction": "max"}, "direction must be"),
        ({"max_evals": 5, "callback": 1}, "callback must be callable"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sl.minimize(parabola, LINE, **options)


@pytest.mark.parametrize(("terminal", "progress"), [(True, True), (True, False), (False, True)])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal, progress):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    sl.minimize(lambda x: 0.25, LINE, max_evals=1, progress=progress)
    if terminal and progress:
        assert "1/1 trials, best 0.25" in stream.getvalue()
    else:
        assert stream.getvalue() == ""


def test_progress_shows_in_a_notebook(monkeypatch):
    shown, fake = [], types.SimpleNamespace
    handle = fake(update=lambda data, raw: shown.append(data["text/html"]))
    monkeypatch.setitem(sys.modules, "IPython", fake(get_ipython=lambda: fake(kernel=None)))
    monkeypatch.setitem(sys.modules, "IPython.display", fake(display=lambda *_, **__: handle))
    sl.minimize(lambda x: 0.25, LINE, max_evals=2)
    assert shown[-1].startswith('<progress value="2" max="2"></progress> ')
    assert ">2/2 trials, best 0.25; 0:00:" in shown[-1]


@pytest.mark.parametrize(
    ("theirs", "ours"), [("n_trials", "max_evals"), ("random_state", "seed"), ("x0", "initial")]
)
def test_another_library_s_option_is_translated(theirs, ours):
    with pytest.raises(TypeError, match=f"did you mean '{ours}'"):
        sl.minimize(sum, [(0, 1)], **{theirs: 1})
