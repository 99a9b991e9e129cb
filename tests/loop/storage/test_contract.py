"""What every kind of storage must do."""

import math
import multiprocessing
import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import spotlite as sl
from spotlite.errors import WrongStudy
from spotlite.loop import copy_study, locate
from spotlite.loop.storage.base import fill
from spotlite.loop.storage.rows import Content, LogRow, Position, StepRow
from tests.loop.test_released import RELEASED

SPACE = {"a": sl.Float(0, 1), "c": sl.Factor(["x", "it's 100%s \\"])}
CONTENT = Content(
    [
        LogRow(0, 0, "{}", "pending", None, None, 0.1 + 0.2),
        LogRow(1, 0, "{}", "failed", "NaN", "\0 é ' %s", 1e9 / 3, 5e-324, 2.0, 0.0, b"\0'", 0, "1"),
    ],
    [StepRow(1, None, 0, b"", 0), StepRow(2, 1.5, 3, b"\xff", 1)],
    {"problem": "{}", "large": "x" * 100_000},
)


def objective(params):
    return math.nan if params["a"] > 0.9 else math.sin(9 * params["a"]) + (params["c"] == "x")


def content(storage):
    with locate(storage).open().transaction(write=False) as file:
        return Content(file.entries(0), list(file.steps(0).values()), file.notes())


@pytest.fixture(params=["sqlite", "postgres"])
def storage(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "study.db")
    return request.getfixturevalue("postgres").url()


def test_rows_come_back_exactly(storage):
    assert not locate(storage).exists()
    locate(storage).create(CONTENT)
    assert locate(storage).exists()
    assert content(storage) == CONTENT
    assert not locate(storage).beside("other").exists()


def test_a_reader_gets_what_is_new(storage):
    locate(storage).create(CONTENT)
    reader, writer = locate(storage).open(), locate(storage).open()
    with reader.transaction(write=False) as file:
        last = max(file.steps(0))
    with writer.transaction(write=True) as file:
        file.delete_steps([2])
        file.append_steps([row := StepRow(2, 2.5, 0, b"", 0)])
        file.write_notes([("problem", "[]")])
    with reader.transaction(False, Position(1, last)) as file:
        assert (file.entries(1), list(file.steps(last).values())) == (CONTENT.log[1:], [row])
        assert file.notes() == {**CONTENT.notes, "problem": "[]"}
        assert file.now() == pytest.approx(time.time(), abs=5)
    assert content(storage).steps == [CONTENT.steps[0], row]


def test_an_error_undoes_the_transaction(storage):
    with pytest.raises(KeyError), locate(storage).open().transaction(write=True) as file:
        fill(file, CONTENT)
        raise KeyError
    assert content(storage) == ([], [], {})


def test_a_study_is_created_whole_or_not_at_all_and_only_once(storage):
    with pytest.raises(sl.StorageError):
        locate(storage).create(CONTENT._replace(log=CONTENT.log * 2))
    assert not locate(storage).exists()
    locate(storage).create(CONTENT)
    with pytest.raises(WrongStudy, match="already a study"):
        locate(storage).create(CONTENT._replace(notes={}))
    assert content(storage) == CONTENT


def test_writers_exclude_each_other(storage):
    def count(_):
        with locate(storage).open().transaction(write=True) as file:
            file.write_notes([("n", str(int(file.notes().get("n", 0)) + 1))])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(20)))
    assert content(storage).notes == {"n": "20"}


def test_restarts_do_not_change_the_history(storage):
    for stop in (3, 9, 14):
        resumed = sl.minimize(objective, SPACE, max_evals=stop, seed=3, storage=storage)
    assert resumed.trials.equals(sl.minimize(objective, SPACE, max_evals=14, seed=3).trials)


def test_all_kinds_of_change_are_stored(storage):
    optimizer = sl.Optimizer(SPACE, storage=storage)
    one, two, three, four, five = optimizer.ask(5)
    optimizer.amend(optimizer.tell(one, 0.1), sl.Outcome(0.2, info={"\0": math.inf}))
    optimizer.fail(two, "a NUL \0 and \udcff")
    optimizer.discard(three)
    optimizer.tell_step(four, 3.0)
    optimizer.retry(optimizer.tell(five, math.nan))
    optimizer.tell(five, 0.7)
    reopened = sl.load_study(storage)
    assert reopened.result().trials.equals(optimizer.result().trials)
    assert reopened.history(two)[-1].error == "a NUL \0 and ?"
    assert [trial.steps for trial in reopened.pending] == [[3.0]]
    assert reopened.tell(four, 1.0).state == "complete"
    with pytest.raises(ValueError, match="already complete"):
        optimizer.tell(four, 2.0)


def test_a_missing_study_is_not_created_by_reading(storage):
    with pytest.raises(WrongStudy, match="no study"):
        sl.load_study(storage)
    assert not locate(storage).exists()


def test_a_pickled_optimizer_shares_the_study(storage):
    optimizer = sl.Optimizer(SPACE, storage=storage)
    trial = optimizer.ask()
    pickle.loads(pickle.dumps(optimizer)).tell(trial, 1.0)
    assert optimizer.result().nfev == 1


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forks_share_the_study(storage):
    def work():
        for _ in range(2):
            optimizer.tell(optimizer.ask(), 1.0)

    optimizer = sl.Optimizer(SPACE, storage=storage, n_init=9)
    work()
    forks = [multiprocessing.get_context("fork").Process(target=work) for _ in range(2)]
    for fork in forks:
        fork.start()
    work()
    for fork in forks:
        fork.join()
    assert optimizer.result().nfev == 8


def test_a_study_serves_as_a_related_one(storage):
    sl.minimize(objective, SPACE, max_evals=6, seed=0, storage=storage)
    assert sl.minimize(objective, SPACE, max_evals=2, related=storage).nfev == 2
    with pytest.raises(ValueError, match="is for other studies"):
        sl.Optimizer(SPACE, storage=storage, related=[storage])


@pytest.mark.parametrize("name", ["format-1/mixed.db", "format-2/curves.db"])
def test_a_copy_there_and_back_is_whole(storage, tmp_path, name):
    source, back = RELEASED / name, tmp_path / "back.db"
    before = source.read_bytes()
    copy_study(locate(source), locate(storage))
    copy_study(locate(storage), locate(back))
    assert content(source) == content(storage) == content(back)
    assert sl.load_study(storage).result().trials.equals(sl.load_study(source).result().trials)
    assert source.read_bytes() == before
