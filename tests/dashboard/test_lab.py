"""The routes that ask, tell and amend."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import openpyxl
import pytest

import spotlite as sl
from spotlite.campaign.cli import by_hand

STUDY = "runs/lab/study.db"


@pytest.fixture
def client(lab, serve):
    """Of a lab with two pending trials."""
    client = serve(lab)
    plan = client.ok("ask", {"n": 2, "fixed": {"solvent": "Ethanol", "temperature": ""}})
    assert plan["trials"] == [0, 1]
    assert "Started a new study" in plan["warning"]
    return client


def result(version=1, trial=0, **more):
    values = {name: more.pop(name) for name in ("purity",) if name in more}
    values |= {"yield": more.pop("amount")} if "amount" in more else {}
    return {"trial": trial, "version": version, "values": values, **more}


def stored(trial=0):
    return sl.load_study(STUDY).result().trials.iloc[trial]


def test_the_plan_is_a_workbook_that_can_be_told(client):
    workbook = openpyxl.load_workbook(io.BytesIO(client.ok("plan.xlsx", trials="1")))
    names, units, row = workbook.active.values
    assert names == ("trial", "temperature", "solvent", "yield", "purity")
    assert "°C" in units[1]
    assert (row[0], row[2]) == (1, "ethanol")
    workbook.active["D3"], workbook.active["E3"] = 50, 90
    workbook.save("plan.xlsx")
    by_hand.tell("lab.toml", Path("plan.xlsx"))
    assert stored(1)[["state", "yield"]].tolist() == ["complete", 50]


def test_a_result_comes_in_parts_and_is_amended(client):
    first = result(amount="81,5", purity=" ", settings={"temperature": "73,1"}, cost="3")
    assert client.ok("tell", first)["state"] == "pending"
    assert "use amend" in client.refused("tell", result(2, amount=70, purity=97))[1]
    second = result(2, purity=97, constraints=["TRUE", "−0,5"])
    assert client.ok("tell", second)["state"] == "complete"
    assert client.ok("amend", result(3, amount="80.1"))["version"] == 4
    names = ["yield", "purity", "temperature", "constraint_0", "constraint_1", "cost"]
    assert stored()[names].tolist() == [80.1, 97, 73.1, True, -0.5, 3]
    assert "constraints" in client.refused("tell", result(trial=1, amount=1, purity=1))[1]


def test_a_failure_is_entered_and_taken_back(client):
    client.ok("tell", result(failed=True, error="it boiled over"))
    client.ok("tell", result(trial=1, amount="Failed"))
    assert (stored()["error"], stored(1)["state"]) == ("it boiled over", "failed")
    answer = client.ok("amend", result(2, amount=1, purity=2, settings={"temperature": 200}))
    assert answer["state"] == "complete"
    assert "outside" in answer["warning"]
    assert client.ok("amend", result(3, failed=True))["state"] == "failed"


def test_of_two_people_who_enter_one_trial_the_second_is_told_so(client, lab, serve):
    def enter(through, amount):
        return through.request("/api/tell", result(amount=amount, purity=1))

    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(enter, [client, serve(lab)], [10, 20]))
    statuses = [status for status, _ in answers]
    assert sorted(statuses) == [200, 409]
    winner = [10, 20][statuses.index(200)]
    assert f"yield = {winner}" in answers[statuses.index(409)][1]["error"]
    assert client.refused("tell", result(2, amount=30))[0] == 409
    assert stored()["yield"] == winner


def test_an_amendment_needs_the_version_that_was_seen(client):
    assert client.refused("amend", result(amount=1))[0] == 409
    client.ok("tell", result(amount=1, purity=2))
    sl.load_study(STUDY).amend(0, [5, 6])
    assert "Nothing was overwritten" in client.refused("amend", result(2, amount=9))[1]
    assert "version" in client.refused("amend", {"trial": 0, "values": {"yield": 9}})[1]
    assert stored()["yield"] == 5


def test_bad_input_is_explained_and_changes_nothing(client):
    before = Path(STUDY).read_bytes()
    for route, body, text in [
        ("tell", result(amount="1,234"), "could mean 1.234 or 1234"),
        ("tell", result(amount="much"), "yield: 'much' is not a number"),
        ("tell", result(amount="inf"), "not a finite number"),
        ("tell", result(amount=True), "not a number"),
        ("tell", result(), "enter a result"),
        ("tell", result(trial=-1), "there is no trial -1"),
        ("tell", result(values={"yeild": 1}), "no objective"),
        ("tell", result(amount=1, settings={"solvent": "oil"}), "solvent"),
        ("tell", result(amount=1, constraints=["1", ""]), "constraint 1"),
        ("tell", b"{", "Invalid JSON"),
        ("ask", {"n": 0}, "n: "),
        ("ask", {"fixed": {"temperatur": 30}}, "did you mean"),
        ("ask", {"fixed": {"temperature": 500}}, "temperature"),
    ]:
        status, error = client.refused(route, body)
        assert status == 400
        assert text in error
    assert Path(STUDY).read_bytes() == before


def test_a_trial_that_a_run_is_evaluating_is_left_to_it(serve):
    def objective(params):
        refusal = serve("study.db").refused("tell", result(values={"value": 5}))
        assert refusal == (409, "a run is evaluating trial 0")
        return 1.0

    assert sl.minimize(objective, {"x": (0, 1)}, max_evals=1, storage="study.db").value == 1


def test_a_study_that_cannot_suggest_says_why_and_takes_results(serve):
    sl.Optimizer({"x": (0.0, 1.0)}, constraints=[lambda p: True], storage="study.db").ask()
    status, error = (client := serve("study.db")).refused("ask", {})
    assert (status, "was a function" in error) == (409, True)
    assert client.ok("tell", result(values={"value": 5}))["state"] == "complete"


def test_a_pool_is_used_up_and_its_columns_are_shown(serve):
    Path("pool.csv").write_text("x,name\n1,one\n2,two\n")
    sl.Optimizer({"x": sl.Int(0, 9)}, candidates="pool.csv", storage="study.db")
    client = serve("study.db")
    assert "Only 2" in client.ok("ask", {"n": 3})["warning"]
    assert client.refused("ask", {})[0] == 409
    Path("pool.csv").write_text("x,name\n")
    client.ok("tell", result(values={"value": 5}))
    assert sorted(client.ok("trials")["columns"]["name"]) == ["one", "two"]


def test_a_read_only_study_takes_no_change(optimizer, serve, monkeypatch):
    monkeypatch.setattr("os.access", lambda *_, **__: False)  # root may write to any file
    client = serve("study.db")
    assert client.ok("trials")["problem"]["writable"] is False
    assert client.refused("ask", {}) == (409, "the study is read-only")


def test_a_round_on_postgresql_shows_no_password(serve, postgres):
    url = postgres.url()
    optimizer = sl.Optimizer({"x": (0.0, 1.0)}, storage=url)
    optimizer.add({"x": 0.1}, 2.0)
    client = serve(url)
    cursor = client.ok("trials")["cursor"]
    [trial] = client.ok("ask", {"n": 1})["trials"]
    client.ok("tell", {"trial": trial, "version": 1, "values": {"value": 1.5}})
    assert client.ok("trials", since=cursor)["columns"]["value"] == [1.5]
    assert optimizer.result().value == 1.5
    assert urlsplit(url).password not in str([client.ok("studies"), client.request("/")])


def test_an_amendment_keeps_what_is_left_blank(client):
    client.ok("tell", result(amount=80, purity=90, constraints=["-1", "true"]))
    client.ok("amend", result(version=2, constraints=["", "false"], cost="3"))
    trial = stored()
    assert trial[["yield", "constraint_0", "constraint_1", "cost"]].tolist() == [80, -1, False, 3]


def test_a_plan_for_format_1_says_that_constraints_are_unknown(serve):
    old = Path(__file__).parents[1] / "loop/released/format-1/mixed.db"
    Path("old.db").write_bytes(old.read_bytes())
    assert "stores no constraints" in serve("old.db").ok("ask", {"n": 1})["warning"]
