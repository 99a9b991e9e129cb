"""A stored study goes on under whichever options it is opened with next."""

import warnings

import numpy as np
import pytest

import spotlite as sl

CHOICES = {
    "surrogate": [None, None, None, None, sl.Kriging(), sl.RBF()],
    "acquisition": [None, None, None, None, "lcb", "thompson"],
    "noisy": [False, False, True],
    "n_init": [None, 3, 12],
    "design": [None, "sobol", "lhs"],
    "constraints": [None, None, ["a + b <= 1"], ["a + b == 0.75"], [lambda p: p["a"] > 0.4]],
}


def outcome(params, gradient, variance, limits):
    a, b = params["a"], params["b"]
    return sl.Outcome(
        (a - 0.3) ** 2 + (b - 0.6) ** 2 + 0.1 * (params["kind"] == "y"),
        gradient={"a": 2 * (a - 0.3), "b": 2 * (b - 0.6)} if gradient else None,
        variance=variance,
        constraints=[0.2 - a] if limits else (),
    )


@pytest.mark.parametrize("seed", range(6))
def test_any_sequence_of_options_gives_valid_new_trials(seed, tmp_path):
    rng, seen, asked = np.random.default_rng(seed), set(), 0
    for stage in range(7):
        options = {name: values[rng.integers(len(values))] for name, values in CHOICES.items()}
        high = rng.choice([1.0, 1.0, 0.7, 2.0])
        space = {"a": (0, high), "b": (0, 1), "kind": sl.Factor(["x", "y"])}
        variance = 0.01 if stage > 3 and rng.random() < 0.4 else None
        with warnings.catch_warnings(action="ignore", category=sl.OutsideSpaceWarning):
            optimizer = sl.Optimizer(space, storage=tmp_path / "study.db", seed=seed, **options)
        for trial in optimizer.pending + optimizer.ask(4)[:-1]:  # the last one is left pending
            failed = rng.random() < 0.1
            told = outcome(trial.params, rng.random() < 0.1 * stage, variance, seed % 2)
            optimizer.tell(trial, None if failed else told)
        asked += 4
        fresh = optimizer.result().trials.iloc[-4:]
        assert fresh["a"].between(0, high).all()
        if options["constraints"] == ["a + b == 0.75"]:
            assert np.allclose(fresh["a"] + fresh["b"], 0.75)
        points = set(zip(fresh["a"], fresh["b"], fresh["kind"], strict=True))
        assert optimizer.result().std is not None or not points & seen
        seen |= points
        assert optimizer.result().nfev == asked - 1


def test_a_single_new_result_changes_what_follows_a_large_batch():
    def next_point(value):
        optimizer = sl.Optimizer([(0, 1)] * 3, seed=0)
        for trial in optimizer.ask(8):
            optimizer.tell(trial, np.sum((trial.x - 0.4) ** 2))
        batch = optimizer.ask(17)
        optimizer.tell(batch[-1], value)
        return optimizer.ask().x

    assert not np.allclose(next_point(-3.0), next_point(3.0))


def test_a_design_point_that_was_told_as_measured_is_not_asked_again():
    space = {"heat": (50, 100), "time": (0, 10)}
    design = [trial.x for trial in sl.Optimizer(space, seed=0).ask(4)]
    optimizer = sl.Optimizer(space, seed=0)
    optimizer.add({"heat": design[0][0] + 0.3, "time": design[0][1]}, 1.0)
    assert np.array_equal([trial.x for trial in optimizer.ask(3)], design[1:])


def test_the_points_of_a_dense_design_do_not_block_each_other():
    optimizer = sl.Optimizer([(0, 1)], n_init=300, design="lhs", seed=0)
    for _ in range(300):
        optimizer.tell(optimizer.ask(), 0.0)
    assert sorted((300 * optimizer.result().trials["x0"]).astype(int)) == list(range(300))
