"""Serves the dashboard on the loopback address."""

import secrets
import socket

import uvicorn

from spotlite.dashboard.app import create_app
from spotlite.dashboard.catalog import Catalog
from spotlite.errors import SpotliteError

LOOPBACK = "127.0.0.1"


class Server:
    """It listens as soon as it is made, so `url` can be opened before `run` is called."""

    def __init__(self, catalog: Catalog, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            raise SpotliteError(f"cannot listen on port {port}: {error.strerror}") from None
        # Connections inherit this. Without it, Nagle's algorithm delays each small response.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.url = f"http://{LOOPBACK}:{port}/?token={token}"
        config = uvicorn.Config(
            create_app(catalog, token, port),
            log_config=None,
            log_level="warning",
            access_log=False,  # it would hold the token
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        """Serve until `stop` is called, or the process is interrupted."""
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True
