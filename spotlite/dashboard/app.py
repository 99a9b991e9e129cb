"""The web application: which function answers which path, and how errors become responses."""

import json
from collections.abc import Callable
from http import HTTPStatus
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from spotlite.dashboard import pages
from spotlite.dashboard.api import Api, Call
from spotlite.dashboard.catalog import Catalog
from spotlite.dashboard.guard import Guard
from spotlite.dashboard.refusal import Refusal
from spotlite.errors import SpaceExhausted, SpotliteError, StorageError

LARGEST_BODY = 256 * 1024
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def create_app(catalog: Catalog, token: str, port: int) -> ASGIApp:
    api, scripts = Api(catalog), _scripts()

    def page(call: Call) -> Response:
        name, is_many = call.query.get("study"), catalog.folder or len(catalog.studies()) > 1
        if is_many and name is None:
            title = catalog.folder.name if catalog.folder else "Studies"
            return HTMLResponse(pages.render("studies.html", title=title, token=token))
        source = catalog.find(name).source
        title = ", ".join(filter(None, (source.title, source.label)))
        return HTMLResponse(pages.render("live.html", title=title, token=token, is_many=is_many))

    def script(request: Request) -> Response:
        if (path := scripts.get(request.path_params["name"])) is None:
            return _json({"error": "there is no such script"}, HTTPStatus.NOT_FOUND)
        # The token in the address is new with each start, so a cached script is never stale.
        cached = {"Cache-Control": "private, max-age=86400, immutable"}
        return FileResponse(path, headers=cached, media_type="text/javascript")

    def plan(call: Call) -> Response:
        attachment = {"Content-Disposition": 'attachment; filename="plan.xlsx"'}
        return Response(api.plan(call), headers=attachment, media_type=XLSX)

    reads = api.studies, api.trials, api.curves, api.best, api.model
    routes = [
        _route("GET", "/", page),
        Route("/static/{token}/{name:path}", script),
        _route("GET", "/api/plan.xlsx", plan),
        *(_route("GET", f"/api/{each.__name__}", each) for each in reads),
        *(_route("POST", f"/api/{each.__name__}", each) for each in (api.ask, api.tell, api.amend)),
    ]
    return Guard(Starlette(routes=routes), token, port)


def _scripts() -> dict[str, Path]:
    """The only files that are served. Plotly's is found without importing its package."""
    folder, plotly = Path(__file__).parent / "static", find_spec("plotly")
    assert plotly and plotly.origin
    own = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.js")}
    return own | {"plotly.min.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js"}


def _route(method: str, path: str, handler: Callable[[Call], Any]) -> Route:
    async def endpoint(request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > LARGEST_BODY:
                message = f"a request may have at most {LARGEST_BODY // 1024} KiB"
                return _json({"error": message}, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        return await run_in_threadpool(_answer, handler, Call(request.query_params, body))

    return Route(path, endpoint, methods=[method])


def _answer(handler: Callable[[Call], Any], call: Call) -> Response:
    try:
        answer = handler(call)
    except Refusal as refusal:
        return _json({"error": str(refusal)}, refusal.status)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        place = ".".join(map(str, first["loc"][:2])) or "the body"
        return _json({"error": f"{place}: {first['msg']}"}, HTTPStatus.BAD_REQUEST)
    except SpaceExhausted as error:
        return _json({"error": str(error)}, HTTPStatus.CONFLICT)
    except (StorageError, OSError) as error:
        return _json({"error": str(error)}, HTTPStatus.SERVICE_UNAVAILABLE)
    except (SpotliteError, TypeError, ValueError, OverflowError) as error:
        return _json({"error": str(error)}, HTTPStatus.BAD_REQUEST)
    return answer if isinstance(answer, Response) else _json(answer)


def _json(data: Any, status: HTTPStatus = HTTPStatus.OK) -> Response:
    """In ASCII, which can also hold text that is not valid Unicode."""
    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    return Response(text, status, media_type="application/json")
