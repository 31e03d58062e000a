"""The live map's page, and the routes that feed it. They are internal: they change with the page."""

import gzip
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response

from cloud_controller.controller import Controller
from cloud_controller.store.tables import StoreError
from cloud_controller.web.api import Routing
from cloud_controller.web.live_fleet import LiveFleet
from cloud_controller.web.live_routes import compare_routes

STATIC = Path(__file__).with_name("static")
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
MAX_SITES = 64  # in one request: as many of the longest ids as fit in a URL
GZIP_FROM_BYTES = 4096

Sites = Annotated[list[str], Query(alias="site", max_length=MAX_SITES)]
Roads = Annotated[list[str], Query(max_length=2)]


def router(controller: Controller, routing: Routing) -> APIRouter:
    """The page shows the demo's controls where the app has `state.demo` set."""
    routes = APIRouter(include_in_schema=False)
    fleet = LiveFleet(controller.store, controller.network, controller.clock)
    files = {path.name: path for path in STATIC.iterdir() if path.suffix in MEDIA_TYPES}

    @routes.get("/")
    def page() -> Response:
        return static("index.html")

    @routes.get("/live/static/{name}")
    def static(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name].read_bytes(), media_type=MEDIA_TYPES[files[name].suffix], headers=HEADERS)

    @routes.get("/live/streets")
    def streets(request: Request) -> Response:
        about = {
            "name": controller.network.name if controller.network else "",
            "routable": controller.network is not None,
            "demo": getattr(request.app.state, "demo", False),
            "max_sites": MAX_SITES,
        }
        return _answer(request, lambda: about | (edition := fleet.edition()).plan | {"edition": edition.number})

    @routes.get("/live/overview")
    def overview(request: Request) -> Response:
        return _answer(request, fleet.overview)

    @routes.get("/live/drawings")
    def drawings(request: Request, sites: Sites) -> Response:
        return _answer(request, lambda: fleet.drawings(sites))

    @routes.get("/live/reports")
    def reports(request: Request, sites: Sites) -> Response:
        return _answer(request, lambda: fleet.reports(sites))

    @routes.get("/live/waits")
    def waits(request: Request, site: str) -> Response:
        return _answer(request, lambda: fleet.waits(site))

    @routes.get("/live/routes")
    def both_routes(request: Request, start: Roads, end: Roads) -> Response:
        return _answer(request, lambda: compare_routes(*routing.get("calibrated"), start, end, controller.clock()))

    return routes


def _answer(request: Request, read: Callable[[], object]) -> Response:
    try:
        body = msgspec.json.encode(read())
    except StoreError:
        raise HTTPException(503, "The controller cannot reach Redis.") from None
    headers = HEADERS
    if len(body) >= GZIP_FROM_BYTES and "gzip" in request.headers.get("accept-encoding", ""):
        body, headers = gzip.compress(body, compresslevel=1), HEADERS | {"Content-Encoding": "gzip"}
    return Response(body, media_type="application/json", headers=headers)
