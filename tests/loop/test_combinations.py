"""Constraints, conditions, noise and objectives with each other, through storage and reports."""

import itertools
import zlib

import numpy as np
import pandas as pd
import pytest

import spotlite as sl
from spotlite.report import write_report
from spotlite.search import SearchConfig
from spotlite.search.config import TrustRegionConfig

SPACE = {
    "kind": sl.Factor(["plain", "rich"]),
    "a": sl.Float(0, 1),
    "b": sl.Float(0, 1),
    "extra": sl.Int(1, 20, when={"kind": "rich"}),
}


def evaluate(trial, measured, noisy, several):
    params, rng = trial.params, np.random.default_rng(zlib.crc32(repr(trial).encode()))
    if params["b"] < 0.1:
        return None
    loss = (params["a"] - 0.7) ** 2 + (params["b"] - 0.6) ** 2 + params.get("extra", 9) / 50
    values = np.array([loss, params["b"]][: 1 + several])
    values += 0.02 * noisy * rng.normal(size=len(values))
    return sl.Outcome(values, constraints=[params["a"] - 0.5] * measured)


@pytest.mark.parametrize(
    ("known", "measured", "noisy", "several"), list(itertools.product([False, True], repeat=4))
)
@pytest.mark.slow
def test_every_combination_survives_restarts(tmp_path, known, measured, noisy, several):
    early = TrustRegionConfig(late_start=14)  # so that local steps take part in all
    options = {
        "constraints": ["a + b <= 1"] * known,
        "direction": ["minimize", "maximize"][: 1 + several],
        "noisy": noisy,
        "seed": 0,
        "_search_config": SearchConfig(trust_region=early),
    }
    steady, path = sl.Optimizer(SPACE, **options), tmp_path / "study.db"
    for _ in range(13):
        for optimizer in (steady, sl.Optimizer(SPACE, storage=path, **options)):
            for trial in optimizer.ask(2):
                optimizer.tell(trial, evaluate(trial, measured, noisy, several))
    result, reopened = steady.result(), sl.Optimizer(SPACE, storage=path, **options).result()
    pd.testing.assert_frame_equal(result.trials, reopened.trials, check_exact=True)
    pd.testing.assert_frame_equal(result.pareto, reopened.pareto, check_exact=True)
    trials = result.trials
    assert (trials.extra.notna() == (trials.kind == "rich")).all()
    assert not known or (trials.a + trials.b <= 1).all()
    assert not measured or (result.pareto.a <= 0.5).all()
    assert result.pareto.filter(like="value").iloc[0, 0] < 0.35

    if known and measured:
        write_report(result, tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text()
        assert ('id="pareto"' in page, "±" in page, "inactive" in page) == (several, noisy, True)
        copy = sl.Optimizer(SPACE, **options)
        copy.add_table(trials)
        pd.testing.assert_frame_equal(copy.result().pareto, result.pareto)
