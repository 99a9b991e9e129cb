"""Results and trials that the first release pickled load with the values that it gave.

`released/pickles-1` holds each pickle beside those values as JSON. Trials were told in reverse
order, one failed, and one is pending.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spotlite as sl
from spotlite.report import write_report

PICKLES = Path(__file__).with_name("released") / "pickles-1"


@pytest.fixture(params=["mixed", "front"])
def stored(request):
    path = PICKLES / f"{request.param}.pkl"
    return pickle.loads(path.read_bytes()), json.loads(path.with_suffix(".json").read_text())


def test_a_result_keeps_its_trials_and_its_choice(stored):
    loaded, expected = stored
    for result in loaded["result"], pickle.loads(pickle.dumps(loaded["result"])):
        assert (result.params, result.nfev) == (expected["params"], expected["nfev"])
        assert np.array_equal(result.value, expected["value"])
        assert np.array_equal(result.std, expected["std"])
        assert result.pareto["trial"].tolist() == expected["pareto"]
        table = pd.DataFrame(expected["table"])
        now = pd.DataFrame(json.loads(result.trials.to_json(orient="records", double_precision=15)))
        pd.testing.assert_frame_equal(now[table.columns], table)


def test_a_result_fits_a_model_and_writes_a_report(stored, tmp_path):
    result = stored[0]["result"]
    assert np.allclose(result.model.predict([result.params]), result.value, atol=0.3)
    write_report(result, tmp_path / "report.html")
    assert "<table" in (tmp_path / "report.html").read_text()


def test_trials_keep_what_was_told(stored):
    loaded, expected = stored
    for trial, fields in zip(loaded["trials"], expected["trials"], strict=True):
        assert isinstance(trial, sl.Trial)
        assert (trial.outcome and trial.outcome.info) == fields.pop("info")
        assert {name: getattr(trial, name) for name in fields} == fields
        assert (trial.steps, trial.details, trial.started) == ([], {}, None)


def test_a_trial_loads_before_spotlite_is_imported():
    script = "import pickle; print(pickle.loads(b'cspotlite.loop.trial\\nTrial\\n.').__name__)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "Trial\n", done.stderr
