"""URLs, passwords, roles, configs and commands."""

import json
import sys
import time
import traceback
from pathlib import Path

import pytest

import spotlite as sl
from spotlite.campaign.cli import main
from spotlite.campaign.config import load
from spotlite.loop import locate
from tests.loop.storage.server import PASSWORD

SPACE = {"x": sl.Float(0, 1)}
CONFIG = """
[objective]
function = "f.py:f"
[space]
x = {{ type = "float", low = 0, high = 1 }}
[run]
max_evals = 2
storage = {storage}
{more}
"""


def everything_about(error):
    """With the chained exceptions that a traceback would hide."""
    text = "".join(traceback.format_exception(error)) + repr(error)
    chained = error.__cause__ or error.__context__
    return text + (everything_about(chained) if chained else "")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["spotlite", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert (ended.value.code or 0) == status, err
        assert PASSWORD not in out + err
        return out or err

    monkeypatch.chdir(tmp_path)
    return run


def test_a_url_is_shown_without_its_password():
    url = locate("postgres://me:p%2Fw@d@[::1]:5,b/db?sslpassword=k&lease=5&study=../a%20b&port=7")
    assert str(url) == "postgresql://me@[::1]:5,b/db?port=7&study=../a%20b"
    assert (url.name, url.lease) == ("_._a b", 5)
    expected = {"user": "me", "password": "p/w@d", "host": "::1,b", "port": "7", "dbname": "db"}
    assert dict(url.options) == {**expected, "sslpassword": "k"}
    assert "p/w" not in repr(url)


@pytest.mark.parametrize(
    ("storage", "message"),
    [
        (f"postgresql://me:{PASSWORD}@host/db", "needs study="),
        (f"postgresql://host/db?password={PASSWORD}&study=", "needs study="),
        (f"postgresql://me:{PASSWORD}@host/db?study=a&lease=soon", "lease="),
        (f"postgresql://me:{PASSWORD}@host/db?study=a&lease=0", "lease="),
        (f"postgresql://me:a/{PASSWORD}@host/db?study=a", "%2F"),
        (f"postgresql://me:1?a={PASSWORD}@host/db?study=a", "%3F"),
        (f"postgresql://host/db?study=a&password=a&{PASSWORD}", "%26"),
        (f"postgresql://me:{PASSWORD}/db?study=a", "must have the form"),
        (Path(f"postgresql://me:{PASSWORD}@host/db?study=a"), "must have the form"),
        (f"postgresql+psycopg://me:{PASSWORD}@host/db?study=a", "or a URL such as"),
        (f"mysql://me:{PASSWORD}@host/db", "or a URL such as"),
        (f"postgresql://me:{PASSWORD}@host/db?study=a".encode(), "got bytes"),
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(storage, message):
    with pytest.raises((TypeError, ValueError), match=message) as raised:
        locate(storage)
    assert PASSWORD not in everything_about(raised.value)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(sl.StorageError, match="postgres extra"):
        sl.load_study("postgresql://host/db?study=a")


def test_a_refusal_is_quick_and_clear(postgres):
    cases = {
        "password authentication failed": f"{postgres.address(login=f'owner:{PASSWORD}x')}?study=a",
        '"nowhere" does not exist': f"{postgres.address('nowhere', 'owner')}?study=a"
        f"&password={PASSWORD}",
        "unknown option": postgres.url(leese=3),
    }
    for message, url in cases.items():
        began = time.monotonic()
        with pytest.raises(sl.StorageError, match=message) as raised:
            sl.Optimizer(SPACE, storage=url)
        assert time.monotonic() - began < 10
        assert PASSWORD not in everything_about(raised.value)


def test_reading_creates_nothing_and_needs_no_right_to_write(postgres):
    postgres.execute("CREATE DATABASE fresh")
    postgres.execute("CREATE ROLE reader LOGIN PASSWORD 'r'")
    own, other = (f"{postgres.address('fresh', *login)}?study=a" for login in ([], ["reader:r"]))
    with pytest.raises(sl.StorageError, match="no study"):
        sl.load_study(own)
    assert not postgres.execute("SELECT FROM pg_class WHERE relname ~ 'spotlite'", database="fresh")
    sl.minimize(len, SPACE, max_evals=2, storage=own)
    postgres.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader", database="fresh")
    assert sl.load_study(other).result().nfev == 2
    assert sl.Optimizer(SPACE, storage=other).result().nfev == 2
    with pytest.raises(sl.StorageError, match="permission denied"):
        sl.load_study(other).ask()


def test_a_newer_or_a_deleted_study_is_refused(postgres):
    optimizer = sl.Optimizer(SPACE, storage=(url := postgres.url()))
    postgres.execute("UPDATE spotlite_studies SET format = 99 WHERE name = %s", locate(url).study)
    with pytest.raises(sl.StorageError, match=r"format 99.*upgrade"):
        optimizer.ask()
    postgres.execute("DELETE FROM spotlite_studies WHERE name = %s", locate(url).study)
    with pytest.raises(sl.StorageError, match="was deleted"):
        optimizer.ask()


def test_a_related_study_is_stored_without_its_password(postgres):
    earlier, url = postgres.url(), postgres.url()
    sl.minimize(lambda params: params["x"], SPACE, max_evals=4, storage=earlier)
    sl.Optimizer(SPACE, storage=url, related=[earlier])
    notes = str(postgres.execute("SELECT value FROM spotlite_notes"))
    assert str(locate(earlier)) in notes and PASSWORD not in notes
    postgres.execute("DELETE FROM spotlite_studies WHERE name = %s", locate(earlier).study)
    with pytest.warns(UserWarning, match="own copy"):
        sl.Optimizer(SPACE, storage=url, related=[earlier])


def test_a_config_gives_each_variant_and_seed_a_study(postgres, command, tmp_path):
    url, config = postgres.url(study="tuning"), tmp_path / "c.toml"
    more = "seeds = [1, 2]\n[variants.a]\n[variants.b]"
    config.write_text(CONFIG.format(storage=json.dumps(url), more=more))
    (tmp_path / "f.py").write_text("def f(params):\n    return params['x']")
    command("run", config, "--variant", "b")
    names = postgres.execute("SELECT name FROM spotlite_studies WHERE name ~ 'tuning' ORDER BY 1")
    assert names == [("tuning.b.seed-1",), ("tuning.b.seed-2",)]
    assert PASSWORD not in repr(load(config)) + (tmp_path / "runs/c/report.html").read_text()
    assert "several studies" in command("copy", config, "b.db", status=2)
    assert "Copied 2 trials" in command("copy", config, "b.db", "--variant", "b", "--seed", 2)


@pytest.mark.parametrize("form", ['["{}?study=a"]', '"{}"'])
def test_a_mistake_in_a_config_does_not_show_the_password(tmp_path, form):
    storage = form.format(f"postgresql://me:{PASSWORD}@host/db")
    (config := tmp_path / "c.toml").write_text(CONFIG.format(storage=storage, more=""))
    with pytest.raises(ValueError, match=r"run\.storage") as raised:
        load(config)
    assert PASSWORD not in everything_about(raised.value)


def test_the_commands_take_a_url(postgres, command, tmp_path):
    url = postgres.url()
    sl.minimize(len, SPACE, max_evals=2, storage=tmp_path / "s.db")
    assert "no study" in command("copy", url, "new.db", status=2)
    command("copy", "s.db", url)
    assert "already a study" in command("copy", "s.db", url, status=2)
    assert "already a study" in command("copy", url, "s.db", status=2)
    assert "config's name" in command("copy", url, "c.toml", status=2)
    command("ask", url)
    (tmp_path / "told.csv").write_text("x,value\n0.123,0.5\n")
    command("tell", url, "told.csv")
    command("amend", url, 0, 4)
    command("discard", url, 1)
    command("retry", url, 1)
    status = json.loads(command("status", url, "--json"))
    assert (status["complete"], status["pending"], status["study"]) == (2, 2, str(locate(url)))
    assert "0.123" in command("export", url)
    assert not (tmp_path / "new.db").exists()
