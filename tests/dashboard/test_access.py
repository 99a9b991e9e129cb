"""The command, and who may use what it serves."""

import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from spotlite.campaign.cli import serving
from spotlite.errors import SpotliteError, StorageError

READS = ["/", *(f"/api/{name}" for name in ("studies", "trials", "curves", "best", "plan.xlsx"))]


def test_the_command_prints_its_address_and_logs_no_token(optimizer, serve, client_of):
    command = [sys.executable, "-m", "spotlite", "dashboard", "study.db"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            client = client_of(process.stdout.readline().strip())
            assert client.url.startswith("http://127.0.0.1:")
            assert client.ok("best")["trial"] == 3
        finally:
            process.terminate()
        assert client.token not in "".join(process.communicate())


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(serving, "find_spec", lambda name: None if name == "plotly" else name)
    with pytest.raises(SpotliteError, match=r"needs plotly; install .*\[dashboard\]"):
        serving.dashboard("study.db")


def test_a_missing_study_and_a_taken_port_are_errors(optimizer, serve, tmp_path):
    with pytest.raises(SpotliteError, match="there is no study"):
        serving.dashboard("missing.db")
    assert not (tmp_path / "missing.db").exists()
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(SpotliteError, match="port"),
    ):
        serving.dashboard("study.db", port=taken.getsockname()[1])


def test_every_route_needs_the_token_and_its_own_host_and_origin(optimizer, serve):
    client = serve("study.db")
    requests = [(path, None) for path in (*READS, "/api/model")]
    requests += [(f"/api/{name}", {}) for name in ("ask", "tell", "amend")]
    foreign = [{"Host": f"example.test:{client.port}"}, {"Host": "127.0.0.1"}]
    foreign += [{"Origin": each} for each in ("http://example.test", "null", "http://127.0.0.1:1")]
    for path, body in requests:
        for token in (None, "", "wrong", "é"):
            assert client.request(path, body, token=token)[0] == 403
        for headers in foreign:
            assert client.request(path, body, headers)[0] == 403
    assert client.request("/static/wrong/main.js")[0] == 403
    assert len(optimizer.result().trials) == 10

    own = {"Host": f"localhost:{client.port}", "Origin": f"http://localhost:{client.port}"}
    for path in READS:
        headers = own | {"Authorization": f"Bearer {client.token}"}
        assert client.request(path, headers=headers, token=None)[0] == 200
        assert "script-src 'self';" in client.headers["Content-Security-Policy"]


def test_only_scripts_are_served_as_files(optimizer, serve):
    client = serve("study.db")
    for name, status in {"views/table.js": 200, "plotly.min.js": 200, "../app.py": 404}.items():
        assert client.request(f"/static/{client.token}/{name}", token=None)[0] == status


def test_a_large_request_is_refused(optimizer, serve):
    status, error = serve("study.db").refused("tell", {"error": "x" * 270_000})
    assert (status, error) == (413, "a request may have at most 256 KiB")


def test_a_study_without_a_file_shows_no_password(optimizer, serve, monkeypatch):
    [source] = serving._sources("study.db")

    class Remote:
        path, name, is_down = None, "remote", False

        def exists(self):
            if self.is_down:
                raise StorageError(f"cannot reach {self}")
            return True

        def open(self):
            return source.location.open()

        def __str__(self):
            return "mock://user@host/database"

    remote = replace(source, location=Remote())
    monkeypatch.setattr(serving, "_sources", lambda _: [remote])
    client = serve("mock://user:hunter2@host/database")
    remote.location.is_down = True
    assert client.refused("trials") == (503, "cannot reach mock://user@host/database")
    remote.location.is_down = False
    for path in READS:
        status, answer = client.request(path)
        assert status == 200
        assert "hunter2" not in repr(answer)
