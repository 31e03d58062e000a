"""Serves /metrics and /healthz. Both only read, and neither can hold up the lamps."""

import json
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from edge_agent.runtime.metrics import EdgeCollector
from edge_agent.runtime.signal_loop import SignalLoop

MAX_CLIENTS = 8
CLIENT_TIMEOUT_S = 5.0

log = logging.getLogger(__name__)


class _Server(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int, loop: SignalLoop) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.loop, self.registry = loop, CollectorRegistry()
        self.registry.register(EdgeCollector(loop))
        ProcessCollector(registry=self.registry)
        self._places = threading.Semaphore(MAX_CLIENTS)
        super().__init__((host, port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("an HTTP request failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = CLIENT_TIMEOUT_S

    def do_GET(self) -> None:
        path, loop = self.path.partition("?")[0], self.server.loop
        if path == "/metrics":
            self._answer(
                HTTPStatus.OK, "text/plain; version=0.0.4; charset=utf-8", generate_latest(self.server.registry)
            )
        elif path == "/healthz":
            health = {
                "ok": loop.healthy,
                "broker": all(runner.uplink.connection.online for runner in loop.runners),
                "lamps": all(runner.lamps_follow for runner in loop.runners),
            }
            status = HTTPStatus.OK if health["ok"] else HTTPStatus.SERVICE_UNAVAILABLE
            self._answer(status, "application/json", json.dumps(health).encode())
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"try /metrics or /healthz\n")

    def _answer(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def serving(loop: SignalLoop, host: str, port: int) -> Iterator[str | None]:
    """Yields the URL, or None if the port cannot be had: the lights matter more than their metrics."""
    try:
        server = _Server(host, port, loop)
    except (OSError, TypeError) as error:
        log.warning("no metrics: cannot listen on %s, port %d (%s); choose another --host or --port", host, port, error)
        yield None
        return
    threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}"
    finally:
        server.shutdown()
        server.server_close()
