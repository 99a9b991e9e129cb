import http.client
import json
import threading
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

import spotlite as sl
from spotlite.campaign.cli.serving import open_catalog

LAB = """
[objective]
name = ["yield", "purity"]
direction = ["maximize", "maximize"]
unit = ["%", "%"]

[space]
temperature = { type = "float", low = 20, high = 110, step = 0.5, unit = "°C" }
solvent = { type = "factor", levels = ["water", "ethanol"] }

[run]
seed = 0
"""


class Client:
    """Talks to a dashboard over HTTP. Each call gives the status and the answer."""

    def __init__(self, url):
        self.url, parts = url, urlsplit(url)
        self.port, [self.token] = parts.port, parse_qs(parts.query)["token"]

    def request(self, path, body=None, headers=(), **query):
        query = {k: v for k, v in ({"token": self.token} | query).items() if v is not None}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            data = json.dumps(body) if isinstance(body, dict) else body
            method = "GET" if body is None else "POST"
            connection.request(method, f"{path}?{urlencode(query)}", data, dict(headers))
            with connection.getresponse() as response:
                self.headers, content = response.headers, response.read()
        finally:
            connection.close()
        is_json = self.headers.get_content_type() == "application/json"
        return response.status, json.loads(content) if is_json else content

    def ok(self, route, body=None, **query):
        status, answer = self.request(f"/api/{route}", body, **query)
        assert status == 200, answer
        return answer

    def refused(self, route, body=None, **query):
        status, answer = self.request(f"/api/{route}", body, **query)
        assert status >= 400
        return status, answer["error"]


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Starts a dashboard in a thread."""
    module = pytest.importorskip("spotlite.dashboard.server", reason="needs the extra dashboard")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("spotlite.dashboard.catalog.SEARCH_INTERVAL", 0)
    running = []

    def start(study):
        server = module.Server(open_catalog(str(study)))
        (thread := threading.Thread(target=server.run)).start()
        running.append((server, thread))
        return Client(server.url)

    yield start
    for server, _ in running:
        server.stop()
    for _, thread in running:
        thread.join()


@pytest.fixture
def client_of():
    return Client


@pytest.fixture
def lab(tmp_path):
    """The config of a lab that has not begun."""
    (path := tmp_path / "lab.toml").write_text(LAB, "utf-8")
    return path


@pytest.fixture
def optimizer(tmp_path):
    """Has ten results in study.db. Trial 3 is the best."""
    found = sl.Optimizer({"x": (0.0, 1.0), "y": (0.0, 1.0)}, storage=tmp_path / "study.db", seed=0)
    for k in range(10):
        found.add({"x": k / 10, "y": k * 7 % 10 / 10}, 1 + (k / 10 - 0.3) ** 2)
    return found
