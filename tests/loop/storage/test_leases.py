"""Leases, lost connections, and a server that goes away."""

import contextlib
import ctypes
import multiprocessing
import os
import select
import signal
import socket
import threading
import time

import psutil
import pytest

import spotlite as sl
from spotlite.loop import locate

SPACE = {"x": sl.Float(0, 1)}
LEASE = 1.0

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture
def fork():
    """Runs a function in another process, which stands for another machine."""
    started = []

    def start(function):
        started.append(process := multiprocessing.get_context("fork").Process(target=function))
        process.start()
        return process

    yield start
    for process in started:
        process.kill()
        process.join()


def freeze():
    os.kill(os.getpid(), signal.SIGSTOP)


def is_frozen(process):
    return psutil.Process(process.pid).status() == psutil.STATUS_STOPPED


def thaw(process):
    os.kill(process.pid, signal.SIGCONT)
    process.join()
    assert process.exitcode == 0


def leased(url):
    with locate(url).open().transaction(write=True) as file:
        return list(file.leases.active)


def rows(url):
    return sl.load_study(url).result().trials[["state", "value"]].to_numpy().tolist()


class Relay:
    """Passes connections on to the server, and cuts one at the commit of a change to the log."""

    def __init__(self, port):
        self._listener, self._port = socket.create_server(("127.0.0.1", 0)), port
        self.port, self.fault, self.delay = self._listener.getsockname()[1], None, 0
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while client := self._listener.accept()[0]:
                threading.Thread(target=self._pass_on, args=[client], daemon=True).start()

    def _pass_on(self, client):
        server = socket.create_connection(("127.0.0.1", self._port))
        with client, server, contextlib.suppress(OSError):
            while data := (source := select.select([client, server], [], [])[0][0]).recv(2**20):
                if self.fault and b"INSERT INTO spotlite_log" in data:
                    (arrives, meanwhile), self.fault = self.fault, None
                    if arrives:
                        server.sendall(data)
                        server.recv(2**20)
                    server.close()
                    meanwhile()
                    return
                time.sleep(self.delay * (b"pg_advisory_xact_lock" in data and source is client))
                (server if source is client else client).sendall(data)


@pytest.mark.parametrize("arrives", [True, False], ids=["answer lost", "commit lost"])
@pytest.mark.parametrize("others", [0, 1])
def test_a_commit_that_is_cut_off_counts_once(postgres, arrives, others):
    url = postgres.url()
    other = sl.Optimizer(SPACE, storage=url, n_init=20)

    def cut():
        relay.fault = arrives, lambda: [other.add({"x": 0.1}, 9) for _ in range(others)]

    with contextlib.closing(Relay(postgres.port)) as relay:
        options = {"storage": url.replace(f":{postgres.port}", f":{relay.port}"), "n_init": 20}
        optimizer = sl.Optimizer(SPACE, **options)
        cut()
        trial = optimizer.ask()
        cut()
        optimizer.tell(trial, 1)
        cut()
        optimizer.add({"x": 0.2}, 2)
        cut()
        sl.minimize(lambda params: cut() or 3, SPACE, callback=lambda result: True, **options)
    assert sorted(rows(url)) == [["complete", value] for value in [1, 2, 3] + [9] * 5 * others]


def test_a_lease_is_renewed_while_the_objective_blocks(postgres, fork, eventually):
    url = postgres.url(lease=LEASE)

    def work():
        sl.Optimizer(SPACE, storage=url).ask()
        time.sleep(60)

    fork(work)
    eventually(lambda: leased(url))
    time.sleep(2 * LEASE)
    assert sl.minimize(len, SPACE, max_evals=1, storage=url).trials["state"][0] == "pending"


def test_a_lease_is_renewed_while_the_gil_is_held_but_not_after_a_kill(postgres, fork, eventually):
    url = postgres.url(lease=LEASE)
    process = fork(
        lambda: sl.minimize(lambda _: ctypes.PyDLL(None).sleep(600), SPACE, target=0, storage=url)
    )
    eventually(lambda: leased(url))
    time.sleep(1.5 * LEASE)
    eventually(lambda: leased(url))
    [standby] = psutil.Process(process.pid).children()
    process.kill()
    assert sl.minimize(len, SPACE, max_evals=1, storage=url).trials["state"].tolist() == [
        "complete"
    ]
    assert not standby.is_running() or standby.status() == psutil.STATUS_ZOMBIE


def test_a_run_leaves_no_process_behind(postgres):
    before = set(psutil.Process().children())
    sl.minimize(len, SPACE, max_evals=1, storage=postgres.url())
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("by_hand", [False, True], ids=["minimize", "ask and tell"])
@pytest.mark.parametrize("wakes", ["during", "after"])
def test_a_late_result_is_kept_but_does_not_count(postgres, fork, eventually, by_hand, wakes):
    url = postgres.url(lease=LEASE / 2)

    def late(params):
        freeze()
        sl.tell_step(70)
        return 7

    def work():
        if not by_hand:
            sl.minimize(late, SPACE, storage=url, callback=lambda result: True)
            return
        optimizer = sl.Optimizer(SPACE, storage=url)
        optimizer.tell_step(trial := optimizer.ask(), 60)
        freeze()
        assert not optimizer.tell_step(trial, 70)
        assert optimizer.tell(trial, 7).state == "discarded"

    def again(params):
        sl.tell_step(10)
        if wakes == "during":
            thaw(process)
            assert sl.load_study(url).pending[0].steps in ([], [10])
        return 1

    process = fork(work)
    eventually(lambda: is_frozen(process) and not leased(url))
    sl.minimize(again, SPACE, max_evals=1, storage=url)
    if wakes == "after":
        thaw(process)
    assert rows(url) == [["complete", 1], ["discarded", 7]]
    assert sl.load_study(url).history(0)[-1].steps == [10]


def test_a_lease_that_ran_out_unnoticed_costs_nothing(postgres, fork, eventually):
    url = postgres.url(lease=LEASE / 4)
    process = fork(lambda: sl.minimize(lambda _: freeze() or 7, SPACE, max_evals=1, storage=url))
    eventually(lambda: is_frozen(process) and not leased(url))
    thaw(process)
    assert rows(url) == [["complete", 7]]


def test_a_process_that_freezes_with_the_lock_blocks_nobody_for_good(postgres, fork, eventually):
    url = postgres.url(lease=LEASE / 2)

    def work():
        optimizer, once = sl.Optimizer(SPACE, storage=url), [freeze]
        optimizer._study.on_new_trial = lambda number: once and once.pop()()
        optimizer.tell(optimizer.ask(), 7)

    process = fork(work)
    eventually(lambda: is_frozen(process))
    sl.minimize(len, SPACE, max_evals=1, storage=url)
    thaw(process)
    assert rows(url) == [["complete", 1], ["complete", 7]]


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_after_a_restart_each_lease_begins_anew(postgres, fork, eventually, mode):
    url = postgres.url(lease=600)
    fork(lambda: sl.Optimizer(SPACE, storage=url).ask()).join()
    optimizer = sl.load_study(url)
    trial = optimizer.ask()
    postgres.execute("UPDATE spotlite_leases SET renewed = 0 WHERE study = %s", locate(url).study)
    postgres.execute("UPDATE spotlite_uptime SET since = 0")
    assert leased(url) == [1]  # this process knows that it is alive
    postgres.stop(mode)
    (restart := threading.Timer(0.3, postgres.start)).start()
    try:
        optimizer.tell(trial, 1)
    finally:
        restart.join()
    assert leased(url) == [0]


def test_no_lease_runs_out_while_the_network_holds_messages_up(postgres, fork):
    url = postgres.url(lease=LEASE / 2)
    fork(lambda: sl.Optimizer(SPACE, storage=url).ask()).join()
    with contextlib.closing(Relay(postgres.port)) as relay:
        relay.delay = LEASE
        assert leased(url.replace(f":{postgres.port}", f":{relay.port}")) == [0]
    assert leased(url) == []


def test_a_server_that_stays_away_ends_the_run_with_its_result(postgres):
    url = postgres.url(wait=0.3)
    try:
        with pytest.raises(sl.StorageError, match="cannot write") as raised:
            sl.minimize(lambda _: postgres.stop() or 7.5, SPACE, max_evals=1, storage=url)
    finally:
        postgres.start()
    assert "Outcome(7.5" in raised.value.__notes__[0]


def test_times_come_from_the_server(postgres, monkeypatch):
    now, url = time.time(), postgres.url()
    monkeypatch.setattr(time, "time", lambda: now - 86_400)
    optimizer = sl.Optimizer(SPACE, storage=url)
    trial = optimizer.tell(optimizer.ask(), 1)
    assert now <= trial.started.timestamp() <= trial.finished.timestamp() < now + 60
    query = "SELECT time, seconds FROM spotlite_log WHERE study = %s AND entry = 1"
    [(written, seconds)] = postgres.execute(query, locate(url).study)
    assert written >= now and 0 < seconds < 60


@pytest.mark.slow
def test_kills_a_freeze_and_a_restart_lose_and_double_nothing(postgres, tmp_path):
    from benchmarks.postgres import audit, run_with_faults

    url, harmed = run_with_faults(postgres, tmp_path, 4, 120, kills=4, lease=2.0, seconds=0.1)
    counts, faults = audit(url, tmp_path, harmed, 120)
    assert not any(faults.values()), faults
    assert counts["discarded"] >= 1
