"""Caches, forks, threads and imports."""

import os
import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event, get_ident, local

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import spotlite as sl
from spotlite import _threads
from spotlite._files import replace_file

PREDICT = """
import spotlite as sl
model = sl.Kriging(optimize=False).fit([[0.0], [1.0]], [0.0, 2.0])
print(round(model.predict([[0.5]])[0], 6))
"""


@pytest.mark.slow
def test_a_cache_that_is_cold_for_six_processes_and_then_truncated(python, tmp_path):
    def run(_=None):
        done = python("-c", PREDICT, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert done.stdout == "1.0\n"
        return done.stderr.count("compiling")

    with ThreadPoolExecutor(6) as pool:
        assert max(pool.map(run, range(6))) == 1
    for pattern in ("*.nbc", "*.nbi"):
        for file in (tmp_path / "cache").rglob(pattern):
            file.write_bytes(file.read_bytes()[:40])
        assert run() == 1
    assert run() == 0


def test_no_folder_for_a_cache(python, tmp_path):
    # Files stand where the folders would go, which stops the superuser too.
    copy = shutil.copytree(
        Path(sl.__file__).parent,
        tmp_path / "spotlite",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for package in copy.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    nowhere = str(copy / "__pycache__" / "home")
    done = python("-c", PREDICT, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR="")
    assert done.stdout == "1.0\n"
    assert "compiling" in done.stderr
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fit_fork_and_fit_again(python):
    script = """
import os, numpy as np, spotlite as sl
X = np.random.default_rng(0).random((1500, 3))
fit = lambda: sl.Kriging(optimize=False).fit(X, X[:, 0]).log_likelihood_
before = fit()
if os.fork() == 0:
    os._exit(int(fit() != before))
print(os.wait()[1], fit() == before)
"""
    assert python("-c", script).stdout == "0 True\n"


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_after_a_run_another_thread_can_limit_blas(python):
    script = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg, spotlite as sl
from threadpoolctl import threadpool_info, threadpool_limits

def threads(limit=None):
    with threadpool_limits(limit):
        return {pool["num_threads"] for pool in threadpool_info()}

with ThreadPoolExecutor(1) as other:
    other.submit(threads).result()
    before = threads()
    sl.minimize(sum, [(0, 1)], max_evals=6, n_init=3)
    print(threads() == before, other.submit(threads, 1).result(), other.submit(threads, 3).result())
"""
    assert python("-c", script, OPENBLAS_NUM_THREADS="2").stdout == "True {1} {3}\n"


def overlap(limit, look):
    """Hold a limit in two threads, of which the first leaves first. Returns what each saw."""
    entered, left = Event(), Event()

    def second():
        with limit:
            entered.set()
            left.wait(60)
            inside = look()
        return inside, look()

    with ThreadPoolExecutor(1) as pool:
        with limit:
            other = pool.submit(second)
            entered.wait(60)
        left.set()
        return *other.result(), look()


def test_the_last_of_two_threads_gives_blas_its_threads_back():
    with threadpool_limits(2):
        assert overlap(_threads.one_blas_thread, blas_threads) == ({1}, {2}, {2})


def test_a_limit_for_one_thread_is_set_and_lifted_in_each(monkeypatch):
    class Library(local):
        num_threads = 4

        def set_num_threads(self, count):
            self.num_threads = count

    library = Library()
    monkeypatch.setattr(_threads, "_blas_libraries", lambda per_thread: [library] * per_thread)
    assert overlap(_threads.one_blas_thread, lambda: library.num_threads) == (1, 4, 4)


def test_a_limit_that_the_user_sets_meanwhile_is_kept():
    with threadpool_limits(2):
        with _threads.one_blas_thread:
            ThreadpoolController().select(user_api="blas").limit(limits=3)
        assert blas_threads() == {3}


def test_without_the_compiler_the_results_are_the_same(python):
    script = """
import numpy as np, spotlite as sl
from spotlite.kernels.elementary import exp, log
assert np.allclose([exp(-3.7), log(0.02)], [np.exp(-3.7), np.log(0.02)], rtol=1e-14, atol=0)
X = np.random.default_rng(0).random((12, 2))
print(*sl.Kriging(optimize=False).fit(X, np.sin(5 * X).sum(1)).predict(X[:3] + 0.1))
print(sl.minimize(lambda x: (x[0] - 0.3) ** 2, [(0, 1)], max_evals=7, seed=0).value < 1e-2)
"""
    compiled, interpreted = (
        python("-W", "error", "-c", script, NUMBA_DISABLE_JIT=off).stdout.split() for off in "01"
    )
    assert interpreted.pop() == compiled.pop() == "True"
    np.testing.assert_allclose(np.double(interpreted), np.double(compiled), rtol=1e-7)


def test_blas_is_limited_around_the_model_and_not_around_the_objective():
    in_objective, in_model = set(), set()
    with threadpool_limits(2):
        unlimited = blas_threads()
        sl.minimize(
            lambda x: in_objective.update(blas_threads()) or np.sum(x),
            [sl.Int(0, 20)],
            max_evals=10,
            acquisition=lambda mean, std, best: in_model.update(blas_threads()) or -mean,
        )
    assert (in_objective, in_model) == (unlimited, {1})


def test_an_optimization_loads_no_heavy_library(python):
    script = """
import sys, spotlite as sl
sl.minimize(sum, [(0, 1)], max_evals=10)
print(list({"pandas", "matplotlib", "pydantic", "sklearn", "rich"} & set(sys.modules)))
"""
    assert python("-c", script).stdout == "[]\n"


def test_threads_change_no_bit_of_a_large_block(monkeypatch):
    X, callers = np.random.default_rng(0).random((2050, 3)), set()
    kernel, profile = (
        sl.kernels.Matern().bind(np.zeros(3), np.zeros(3, bool)),
        sl.kernels.Matern.profile,
    )
    monkeypatch.setattr(
        sl.kernels.Matern, "profile", lambda *a: callers.add(get_ident()) or profile(*a)
    )
    blocks = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            blocks.append(kernel.linearize(X, X))
            assert len(callers) == threads
            assert np.array_equal(kernel.matrix(X), blocks[0].values)
        callers.clear()
    assert np.array_equal(blocks[0].values, blocks[1].values)
    assert np.array_equal(blocks[0].slopes, blocks[1].slopes)


def test_a_change_beside_a_compiled_function_never_revives_old_code(python, tmp_path):
    (tmp_path / "loop.py").write_text(
        "from helper import STEP\nfrom spotlite._jit import compiled\n"
        "@compiled\ndef add(x):\n    return x + STEP\n"
    )
    for step, compilations in ((1, 1), (100, 1), (100, 0)):
        (tmp_path / "helper.py").write_text(f"STEP = {step}")
        done = python("-B", "-c", "import loop; print(loop.add(1))")
        assert (int(done.stdout), done.stderr.count("compiling")) == (1 + step, compilations)


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (path := tmp_path / "plan.csv").touch(0o600)
    before = path.stat().st_mode
    replace_file(path, b"new")
    assert (path.read_bytes(), path.stat().st_mode) == (b"new", before)


def test_overlapping_searches_leave_the_warning_filters_as_they_were():
    before = list(warnings.filters)
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def search(began, awaited):
        def score(mean, std, best):
            began.set()
            assert awaited.wait(120)
            return std - mean

        sl.minimize(lambda x: x[0] ** 2, [(-1, 2)], max_evals=4, n_init=3, acquisition=score)

    second = threading.Thread(
        target=lambda: first_began.wait(120) and search(second_began, first_ended)
    )
    second.start()
    search(first_began, second_began)
    first_ended.set()
    second.join()
    assert warnings.filters == before
