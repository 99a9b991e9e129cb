import os
import subprocess
import sys
import time

import psutil
import pytest
from hypothesis import settings

from tests.loop.storage import server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def scratch(tmp_path_factory):
    """A folder for property tests, whose examples all write the same files."""
    return tmp_path_factory.mktemp("scratch")


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL server of this process's own. A test that stops it must start it again."""
    pytest.importorskip("psycopg", reason="needs psycopg, from the extra postgres")
    if server.programs() is None:
        pytest.skip("needs a PostgreSQL server: install Debian's package postgresql")
    with server.Server(durable=False) as running:
        yield running


@pytest.fixture
def eventually():
    """Waits until a condition holds, and fails if it never does."""

    def wait(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return value

    return wait


@pytest.fixture
def gone():
    def is_gone(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return is_gone


@pytest.fixture
def python(tmp_path):
    """Runs Python with these arguments in a new process, in an empty folder."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONUTF8": "1", **environment},
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
        assert done.returncode == status, done.stderr
        return done

    return run
