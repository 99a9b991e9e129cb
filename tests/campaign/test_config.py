import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from spotlite.campaign.config import load
from spotlite.campaign.function import load_function
from spotlite.errors import ConfigError

GOOD = """
[objective]
function = "f.py:f"
[space]
"débit" = { type = "float", low = 1e-3, high = 1, log = true }
n = { type = "int", low = 1, high = 1e3 }
c = { type = "factor", levels = ["a", 1, true] }
[run]
max_evals = 5
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "c.toml").write_text(GOOD, encoding=encoding, newline="\r\n")
    campaign = load(tmp_path / "c.toml")
    assert list(campaign.space.variables) == ["débit", "n", "c"]
    assert campaign.space.variables["n"].high == 1000
    assert campaign.specs()[0].location.path == Path("runs/c/study.db").absolute()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_evals", "max_eval", "run: unknown key 'max_eval'; did you mean 'max_evals'"),
        ("[space]", "[spaces]", "unknown key 'spaces'"),
        ("= 5", '= "five"', "run.max_evals: must be a valid integer, got 'five'"),
        ("= 5", "= 0", "run.max_evals: must be greater than or equal to 1"),
        ("= 5", "= 5\ninitial = [{ n = 1 }]", "run.initial: params lacks"),
        ("low = 1e-3", "low = 0", "space.débit: .*log=True needs low > 0"),
        ("low = 1,", "", "space.n.low: this key is required"),
        ("low = 1,", "low = 1.5,", "space.n.low: must be a valid integer"),
        ('"int"', '"integer"', "space.n: its type must be"),
        ('["a", 1, true]', "[]", "space.c: .*no levels"),
        ('"f.py:f"', '"f.py:f"\ncommand = ["a"]', "objective: give a function or a command"),
        ('function = "f.py:f"', 'command = "a b"', r'objective.command: .* \["a", "b"\]'),
        ("= 5", "= 5\nseeds = [1, 1]", "run: seeds lists a seed twice"),
        ("= 5", "= 5\ninitial = { tabel = 'a' }", "run.initial: .*did you mean 'table'"),
        ("= 5", "= 5\n[variants.a]\nn_job = 2", "variants.a: .*did you mean 'n_jobs'"),
        ("= 5", "= 5\n[variants.'../a']", "variants: the name '../a' must"),
        ("[run]", "[run", "not valid TOML.*line 8"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, old, new, message):
    (tmp_path / "c.toml").write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(ConfigError, match=f"c.toml: {message}"):
        load(tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("reference", "source", "message"),
    [
        ("f.py", "", "must look like"),
        ("g.py:f", "", "there is no file"),
        ("f.py:los", "def loss(p): ...", "no function 'los'; did you mean 'loss'"),
        ("f.py:f", "\nimport not_installed", "f.py, line 2: ModuleNotFoundError"),
    ],
)
def test_an_objective_that_cannot_be_loaded(tmp_path, monkeypatch, reference, source, message):
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored
    (tmp_path / "f.py").write_text(source)
    with pytest.raises(ValueError, match=message):
        load_function(reference, tmp_path)


def test_yaml_reads_exponents_as_numbers_and_on_as_text(tmp_path):
    (tmp_path / "c.yml").write_text(
        "objective:\nspace:\n  no: &a {type: float, low: 1e-6, high: 1E3}\n"
        "  b: {<<: *a, log: true}\n"
        "  c: {type: factor, levels: [on, no, 12:30, null, true]}\n"
    )
    variables = load(tmp_path / "c.yml").space.variables
    assert (variables["no"].low, variables["b"].high, variables["b"].log) == (1e-6, 1000, True)
    assert variables["c"].levels == ("on", "no", "12:30", None, True)


SPELLED = {
    "c.yaml": """
objective: {command: [run, 3.10, 1e3, 1_000, 2024-01-05]}
space:
  v: {type: factor, levels: [3.9, 3.10, 12E4]}
  w: {type: factor, levels: ["3.1", "3.10"], when: {v: "3.10"}}
  x: {type: int, low: 0, high: 1, when: {w: [3.10]}}
run: {initial: [{v: 3.10, w: 3.10, x: 0}]}
""",
    "c.toml": """
objective.command = ["run", 3.10, 1e3, 1_000, 2024-01-05]
space.v = { type = "factor", levels = [3.9, 3.10, 12E4] }
space.w = { type = "factor", levels = ["3.1", "3.10"], when = { v = "3.10" } }
space.x = { type = "int", low = 0, high = 1, when = { w = [3.10] } }
run.initial = [{ v = 3.10, w = 3.10, x = 0 }]
""",
    "c.json": """{
"objective": {"command": ["run", 3.10, 1e3, 1000, "2024-01-05"]},
"space": {
  "v": {"type": "factor", "levels": [3.9, 3.10, 12E4]},
  "w": {"type": "factor", "levels": ["3.1", "3.10"], "when": {"v": "3.10"}},
  "x": {"type": "int", "low": 0, "high": 1, "when": {"w": [3.10]}}},
"run": {"initial": [{"v": 3.10, "w": 3.10, "x": 0}]}}
""",
}


@pytest.mark.parametrize("name", SPELLED)
def test_levels_and_arguments_keep_their_spelling(tmp_path, name):
    (tmp_path / name).write_text(SPELLED[name])
    campaign = load(tmp_path / name)
    version = campaign.space.variables["v"]
    assert campaign.config.objective.command == ["run", "3.10", "1e3", "1000", "2024-01-05"]
    assert [version.cell(k) for k in range(3)] == [3.9, "3.10", "12E4"]
    assert version.keys == ["3.9", "3.1", "120000.0"]  # as stored studies have them
    assert (campaign.space.rules["w"], campaign.space.rules["x"]) == ({"v": {1}}, {"w": {1}})
    assert campaign.config.run.initial == [{"v": 3.1, "w": "3.10", "x": 0}]


def test_a_level_that_may_be_a_name_is_kept_or_named(tmp_path):
    def labels(kind, levels, objective=""):
        (path := tmp_path / "c.yaml").write_text(
            f"objective: {{{objective}}}\nspace: {{v: {{type: {kind}, levels: {levels}}}}}"
        )
        return load(path).space.variables["v"].labels

    assert labels("factor", "[010, 2024_01, 2024-01-05]") == ["010", "2024_01", "2024-01-05"]
    assert labels("ordinal", "[1e-3, 0.10, 1_000]", "function: f") == ["0.001", "0.10", "1000"]
    with pytest.warns(UserWarning, match='3.10 is the number 3.1; write "3.10"'):
        labels("ordinal", "[3.9, 3.10]", "function: f")
    with pytest.warns(UserWarning, match="1_000 is the number 1000"):
        labels("factor", "[a, 1_000]")
    with pytest.raises(ConfigError, match=r"3\.1 and 3\.10 are the same number"):
        labels("factor", "[3.1, 3.10]")


def test_a_config_as_it_is_copied_from_a_page(tmp_path):
    (tmp_path / "c.json").write_text(
        "```json\n// a comment\n"
        '{"objective":\xa0{"direction": " Maximize.", "name": "a,]\xa0//"},\n'
        '"space": {"x": {"type": "Int", "low": "0", /* too */ "high": "1e3",},}}\n```\n',
        encoding="utf-8",
    )
    campaign = load(tmp_path / "c.json")
    assert (campaign.objectives.direction, campaign.objectives.names) == (
        "maximize",
        ("a,]\xa0//",),
    )
    assert campaign.space.variables["x"].high == 1000


def test_variants_and_seeds_each_get_a_study(tmp_path):
    extra = "seeds = [3, 4]\n[variants.usual]\n[variants.long]\nmax_evals = 9\n"
    (tmp_path / "c.toml").write_text(GOOD + extra, encoding="utf-8")
    campaign = load(tmp_path / "c.toml")
    specs = [
        (a.folder.relative_to(campaign.output).parts, a.settings.max_evals)
        for a in campaign.specs()
    ]
    assert specs == [((v, f"seed-{s}"), n) for s in (3, 4) for v, n in (("usual", 5), ("long", 9))]
    with pytest.raises(ConfigError, match="choose by --variant and --seed"):
        campaign.spec("long", None)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60))
HOSTILE = {
    "laughs.yaml": (LAUGHS, "limit of 100,000 values"),
    "merges.yaml": (
        LAUGHS.replace("[x, x]", "{x: 1}").replace("[", "{<<: [").replace("]", "]}"),
        "limit",
    ),
    "cycle.yaml": ("a: &a [*a]", "contains itself"),
    "code.yaml": ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
    "twice.yaml": ("run: {}\nrun: {}", "duplicate key.*line 2"),
    "twice.json": ('{"run": {}, "run": {}}', "'run' is given twice"),
    "deep.yaml": ("[" * 100_000, "nested"),
    "deep.json": ("[" * 100_000, "nested"),
    "deeper.json": ("[" * 40 + "]" * 40, "nested"),
    "deep.toml": ("a = " + "[" * 100_000, "nested"),
    "dotted.toml": ("a." * 400_000 + "a = 1", "nested"),
    "large.toml": ("#" * 1_000_001, "limit of 1 MB"),
    "list.json": ("[]", "must be a table"),
    "c.ini": ("", "must end in one of"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_what_is_beyond_the_limits_is_refused(tmp_path, name):
    (tmp_path / name).write_text(HOSTILE[name][0])
    with pytest.raises(ConfigError, match=HOSTILE[name][1]):
        load(tmp_path / name)


WORDS = st.text(st.characters(exclude_categories=["C", "Zl", "Zp"]), min_size=1, max_size=6)
BOUNDS = st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=2).map(sorted)
VARIABLES = BOUNDS.map(lambda ends: {"type": "float", "low": ends[0], "high": ends[1]}) | st.lists(
    WORDS | st.sampled_from(["on", "no", "1e3", "null"]) | st.integers(), min_size=1, unique=True
).map(lambda levels: {"type": "factor", "levels": levels})


@given(st.dictionaries(WORDS, VARIABLES, min_size=1, max_size=3))
def test_all_formats_give_the_same_space(scratch, space):
    def toml(data):
        return json.dumps(data, ensure_ascii=False)

    tables = (
        f"[space.{toml(name)}]\n" + "".join(f"{k} = {toml(v)}\n" for k, v in entry.items())
        for name, entry in space.items()
    )
    (scratch / "c.toml").write_text("".join(tables), encoding="utf-8")
    (scratch / "c.json").write_text(json.dumps({"space": space}))
    YAML().dump({"space": space}, scratch / "c.yaml")
    for name in ("c.toml", "c.json", "c.yaml"):
        read = load(scratch / name).config.space
        assert [(k, v.model_dump(exclude_unset=True)) for k, v in read.items()] == [*space.items()]


KEYS = st.sampled_from(
    [
        "objective",
        "space",
        "run",
        "variants",
        "type",
        "low",
        "high",
        "levels",
        "initial",
        "table",
        "seeds",
        "name",
        "command",
    ]
)
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["int", "factor", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@given(st.sampled_from(["objective", "space", "run", "variants"]), ANYTHING)
def test_any_data_gives_a_campaign_or_an_error_that_names_the_file(scratch, section, data):
    config = {"space": {"a": {"type": "int", "low": 0, "high": 1}}, section: data}
    (scratch / "c.json").write_text(json.dumps(config))
    try:
        assert load(scratch / "c.json").specs()
    except ConfigError as error:
        assert str(error).startswith(f"{scratch / 'c.json'}: ")
