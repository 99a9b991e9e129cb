"""The XGBoost callback of docs/early-stopping.md, run from the page's own text."""

import re
from pathlib import Path

import spotlite as sl

PAGE = Path(__file__).parents[2] / "docs/early-stopping.md"


def test_the_documented_callback_tells_each_round_and_stops_poor_trials():
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    [code] = [block for block in blocks if "import xgboost" in block]
    exec(code, names := {"sl": sl})
    result = names["boosted"]
    assert set(result.trials.state) == {"complete", "pruned"}
    steps = result.best_observed.steps
    assert len(steps) == 40
    assert steps[-1] == result.value == names["boost"](result.params)  # also outside a trial
