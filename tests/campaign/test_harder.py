"""Constraints, conditions, noise and several objectives from configs."""

import io
import json
import sys
from pathlib import Path

import pandas as pd
import pytest

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.mark.slow
def test_the_example_with_two_objectives(cli):
    config = CONFIGS / "beam.toml"
    assert "Pareto front" in cli("run", config).stdout
    trials = pd.read_csv(io.StringIO(cli("export", config).stdout))
    front = trials.loc[json.loads(cli("status", config, "--json").stdout)["pareto"]]
    assert (trials.wall.isna() == (trials.profile == "solid")).all()
    assert (trials.height <= 3 * trials.width + 1e-9).all()
    assert len(front) > 8 and front.feasible.all()
    assert 'id="pareto"' in Path("runs/beam/report.html").read_text()


def test_a_command_lacks_inactive_arguments_and_tells_its_variance(cli):
    Path("p.py").write_text(
        "import json, sys\n"
        "print(json.dumps({'value': len(sys.argv), 'variance': 0.1, 'info': sys.argv[1:]}))"
    )
    Path("c.yaml").write_text(f"""
        objective:
          command: [{sys.executable}, -S, p.py, --mode, "{{mode}}", --n, "{{n}}", "--again={{n}}"]
        space:
          mode: {{type: factor, levels: [on, no]}}
          n: {{type: int, low: 1, high: 1, when: {{mode: on}}}}
        run: {{max_evals: 5}}
    """)
    assert "±" in cli("run", "c.yaml").stdout
    told = pd.read_csv(io.StringIO(cli("export", "c.yaml").stdout))["info"]
    assert set(told) == {'["--mode", "no"]', '["--mode", "on", "--n", "1", "--again=1"]'}


def test_people_tell_several_results_and_constraints(cli):
    Path("c.toml").write_text("""
        objective = { name = ["cost", "yield"], direction = ["minimize", "maximize"] }
        run = { constraints = "water + salt == 1", noisy = true, seed = 0 }
        [space]
        water = { type = "float", low = 0, high = 1 }
        salt = { type = "float", low = 0, high = 1 }
    """)
    cli("ask", "c.toml", "-n", 3, "-o", "plan.csv")
    plan = pd.read_csv("plan.csv").assign(**{"cost": [1, 2, 3], "yield": [1, 2, 3]})
    plan.assign(constraint_0=[0, 1, -1]).round(8).to_csv("plan.csv", index=False)
    cli("tell", "c.toml", "plan.csv")
    assert 1 not in json.loads(cli("status", "c.toml", "--json").stdout)["pareto"]
    cli("amend", "c.toml", 1, 0, 9, "--constraint", -1)
    assert 1 in json.loads(cli("status", "c.toml", "--json").stdout)["pareto"]


def test_a_bad_expression_or_condition_is_refused_before_anything_is_stored(cli):
    space = '[space]\na = { type = "int", low = 0, high = 3%s }\n'
    Path("c.toml").write_text(space % "" + '[run]\nconstraints = ["aa < 1"]')
    assert "unknown variable 'aa'" in cli("ask", "c.toml", status=2).stderr
    Path("c.toml").write_text(space % ", when = { a = 1 }")
    assert "cycle" in cli("ask", "c.toml", status=2).stderr
    assert not Path("runs").exists()
