"""The benchmark harness scores runs correctly, and resumes from its file."""

import math

import pytest

import spotlite as sl
from benchmarks.harness.problem import Problem, distance_to
from benchmarks.harness.runs import REGRET_FLOOR, collect, measure
from benchmarks.harness.scoring import final_regrets, score


def run(optimizer, regrets, problem="f", seed=1):
    return {
        "suite": "s",
        "problem": problem,
        "seed": seed,
        "optimizer": optimizer,
        "regrets": regrets,
    }


def only_row(runs, reference="ours"):
    [row] = score(runs, reference).itertuples()
    return row


def test_reaching_the_peers_result_in_half_the_trials_is_a_saving_of_two():
    ours = run("ours", [4.0**-trial for trial in range(1, 11)])
    peer = run("peer", [2.0**-trial for trial in range(1, 11)])
    assert only_row([ours, peer]).saving == pytest.approx(2)
    assert only_row([ours, peer], "peer").saving == pytest.approx(0.5)
    assert only_row([ours, peer]).ratio == pytest.approx(1024)


def test_equal_runs_tie_even_if_they_stop_improving_early():
    row = only_row([run(name, [3, 1, 1, 1]) for name in ("ours", "peer")])
    assert (row.saving, row.ratio, row.wins) == (1, 1, 0.5)


def test_the_standard_error_is_taken_over_problems_and_the_wins_over_pairs():
    peer = {("f", 1): 1, ("f", 2): 64, ("g", 1): 0.25, ("g", 2): 16}
    runs = [run("ours", [1], *key) for key in peer]
    runs += [run("peer", [regret], *key) for key, regret in reversed(peer.items())]
    unpaired = run("ours", [1e-6], "h")
    row = only_row([*runs, unpaired])
    # The two problems have the ratios 8 and 2, each a factor of 2 from their geometric mean.
    assert (row.ratio, row.standard_error) == pytest.approx((4, 2))
    assert (row.wins, row.pairs) == (2.5 / 4, 4)
    assert final_regrets(runs).loc["s", "peer"].to_dict() == pytest.approx({"f": 8, "g": 2})


def problem(seed=1, noise=0.0):
    return Problem("f", {"x": sl.Float(0, 9)}, lambda p: p["x"] + 5, distance_to(5), 4, seed, noise)


def trying(points, seen):
    """Return an optimizer that evaluates these points, and appends the values to `seen`."""
    return lambda objective, *_: seen.extend(objective({"x": x}) for x in points)


def test_noise_reaches_the_optimizer_but_not_the_score():
    seen = []
    result = measure(trying([3, 4, 1, 0], seen), problem(noise=0.2))
    assert result["regrets"] == [3, 3, 1, REGRET_FLOOR]
    assert not math.isclose(seen[0], 8)


def test_a_comparison_repeats_only_the_run_whose_line_was_cut_off(tmp_path):
    path, seen = tmp_path / "new" / "runs.jsonl", []
    plan = {"s": lambda seed: [problem(seed)]}, [1, 2], {"ours": trying([3, 4, 1, 2], seen)}
    collect(path, *plan)
    path.write_bytes(path.read_bytes()[:-10])
    resumed = collect(path, *plan)
    assert collect(path, *plan) == resumed
    assert [(each["seed"], each["regrets"]) for each in resumed] == [
        (seed, [3, 3, 1, 1]) for seed in (1, 2)
    ]
    assert len(seen) == 3 * 4


def test_a_run_that_ends_early_is_not_stored(tmp_path):
    path = tmp_path / "runs.jsonl"
    with pytest.raises(SystemExit, match="2 results in place of 4"):
        collect(path, {"s": lambda seed: [problem(seed)]}, [1], {"ours": trying([3, 4], [])})
    assert not path.read_text()
