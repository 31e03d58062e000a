"""Puts a controller's HTTP app together, and serves it on a thread."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline

from cloud_controller.controller import Controller
from cloud_controller.monitoring import metrics
from cloud_controller.web import api, live
from cloud_controller.web.access import Gate, token_for
from traffic_core.errors import ClearlaneError

MAX_CONNECTIONS = 500
STOP_TIMEOUT_S = 1  # a page that is streaming never hangs up by itself


def create_app(controller: Controller) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="Clearlane",
        summary="Waiting times at signals, and the routes that avoid them.",
        version="1",
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
    )

    def verdict(ok: bool) -> JSONResponse:
        links = {"broker": controller.connection.online, "redis": controller.redis_sync.redis_up}
        return JSONResponse({"ok": ok, **links}, 200 if ok else 503)

    @app.get("/healthz", tags=["service"], responses={503: {"description": "The decision loop has stalled."}})
    async def health() -> JSONResponse:
        """Whether the decision loop turns. A lost broker or Redis is no failure, as a restart mends neither."""
        return verdict(not controller.stalled)

    @app.get("/readyz", tags=["service"], responses={503: {"description": "This replica takes no reports."}})
    async def readiness() -> JSONResponse:
        """Whether it takes its share of the reports. That needs the broker, but not Redis."""
        return verdict(controller.connection.online and not controller.stalled)

    routing = api.Routing(controller)
    app.include_router(api.router(controller, routing))
    app.include_router(metrics.router(controller))
    app.include_router(live.router(controller, routing))
    return app


@contextmanager
def serving(app: FastAPI, host: str = "127.0.0.1", port: int = 0) -> Iterator[str]:
    """Serve `app` behind the token and the limits, and give its URL. Port 0 takes any free port."""
    gate = Gate(app, token_for(host))
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise ClearlaneError(
            f"cannot listen on {host}, port {port}: {error}; choose another --host or --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        gate,
        http="h11",  # which bounds the size of headers
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=STOP_TIMEOUT_S,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    with listener:
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise ClearlaneError(f"the HTTP server at {url} did not start")
                time.sleep(0.01)
            yield url
        finally:
            server.should_exit = True
            thread.join(STOP_TIMEOUT_S + 2)
