import io
import multiprocessing
import sys
import threading

import pytest

import spotlite as sl
from spotlite.loop import Limits, Snapshot
from spotlite.loop.running import progress, tally


@pytest.fixture
def terminal(monkeypatch):
    stream = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr(progress, "TICK", 0.01)

    def attach():  # pytest replaces the stream between a fixture and its test
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return attach


def test_the_clock_runs_during_a_trial(terminal, eventually):
    stream = terminal()

    def wait_for_the_clock(x):
        return float(eventually(lambda: "0/1 trials, no result yet; 0:00:01" in stream.getvalue()))

    assert sl.minimize(wait_for_the_clock, [(0, 1)], max_evals=1).value == 1
    assert "spotlite-progress" not in [thread.name for thread in threading.enumerate()]


def test_failures_are_shown_as_text_with_their_last_cause(terminal):
    stream, causes = terminal(), ["[/bold] {task}", None, "first"]

    def objective(x):
        if cause := causes.pop():
            raise ValueError(cause)
        return 0.5

    sl.minimize(objective, [(0, 1)], max_evals=3)
    assert "3/3 trials, 2 failed, best 0.5" in stream.getvalue()
    assert "last failure, trial 2: ValueError: [/bold] {task}" in stream.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="it needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_forked_child_can_print(terminal):
    terminal()

    def objective(x):
        child = multiprocessing.get_context("fork").Process(
            target=lambda: print(x, file=sys.stderr)
        )
        child.start()
        child.join(60)
        return child.exitcode

    assert set(sl.minimize(objective, [(0, 1)], max_evals=20).trials["value"]) == {0}


def test_the_time_left_follows_the_pace_of_this_run(monkeypatch):
    now, optimizer = [0.0], sl.Optimizer([(0, 1)])
    monkeypatch.setattr(tally.time, "monotonic", lambda: now[0])

    def clock_after(seconds, trials):
        now[0] += seconds
        for _ in range(trials):
            optimizer.add([0.5], 1.0)
        if trials:
            counter.update(Snapshot.of(optimizer.result()))
        return counter.clock

    counter = tally.Tally(limits := Limits(max_evals=20, started=0))
    assert clock_after(0, 10) == "0:00:00"  # those of an earlier run
    assert clock_after(120, 2) == "0:02:00, about 0:08:00 left"
    assert clock_after(30, 0) == "0:02:30, about 0:07:30 left"
    assert clock_after(3600, 0) == "1:02:30, about 0:07:00 left"  # seven trials have not begun
    limits.max_time = 3800
    assert counter.clock == "1:02:30, about 0:00:50 left"
