"""Refuses requests that are not from the person who started the dashboard.

The token keeps out other users of the machine. Checking `Host` defeats DNS rebinding, and checking
`Origin` defeats cross-site requests. There is no cookie, because a browser would send that to every
port of the loopback address.
"""

import secrets
from http import HTTPStatus

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = {
    # Plotly sets styles inline, and draws heatmaps as images.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' "
        "'unsafe-inline'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """ASGI middleware. It also adds the security headers to every response."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        ports = [f":{port}", ""] if port == 80 else [f":{port}"]
        self._hosts = {name + each for name in ("127.0.0.1", "localhost") for each in ports}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        reason = self._reason_to_refuse(HTTPConnection(scope))
        app = JSONResponse({"error": reason}, HTTPStatus.FORBIDDEN) if reason else self._app
        await app(scope, receive, send_with_headers)

    def _reason_to_refuse(self, request: HTTPConnection) -> str | None:
        host = request.headers.get("host", "").lower()
        if host not in self._hosts:
            return "the dashboard answers only at the address that it printed"
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "the dashboard answers no other web site"
        if not secrets.compare_digest(_token_of(request).encode(errors="replace"), self._token):
            return "the token is missing or wrong: open the address that the dashboard printed"
        return None


def _token_of(request: HTTPConnection) -> str:
    """Scripts have it in their path, so that the modules that they import have it too."""
    path: str = request.scope["path"]
    if path.startswith("/static/"):
        return path.split("/")[2]
    bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
    return request.query_params.get("token", bearer)
