"""Who may ask, how much and how often."""

import base64
import hmac
import ipaddress
import os
import time
from collections import OrderedDict
from collections.abc import Callable
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from traffic_core.errors import ClearlaneError

TOKEN_VARIABLE = "CLEARLANE_API_TOKEN"
SHORTEST_TOKEN = 16
OPEN_PATHS = ("/healthz", "/readyz")  # probes carry no token
MAX_URL_BYTES = 4096  # two of the longest road ids, escaped
MAX_BODY_BYTES = 16_384
REQUESTS_PER_S = 50.0  # for each client address
BURST = 200.0  # a page and all that it loads, several times over
CLIENTS_REMEMBERED = 10_000


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def token_for(host: str) -> str | None:
    """The token that a server on `host` must ask for. Only loopback may go without."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if len(token) >= SHORTEST_TOKEN or (not token and is_loopback(host)):
        return token or None
    raise ClearlaneError(
        f"to serve on {host or 'every address'}, set {TOKEN_VARIABLE} to a secret of {SHORTEST_TOKEN} characters or"
        " more, such as the output of `openssl rand -hex 24`"
    )


class RateLimit:
    """A token bucket for each of the latest clients."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def allows(self, client: str) -> bool:
        now = self._clock()
        left, then = self._buckets.pop(client, (BURST, now))
        left = min(BURST, left + (now - then) * REQUESTS_PER_S)
        allowed = left >= 1
        self._buckets[client] = (left - allowed, now)
        if len(self._buckets) > CLIENTS_REMEMBERED:
            self._buckets.popitem(last=False)
        return allowed


class Gate:
    """Stands before an app. The token comes as a bearer token or, from a browser, as the password of any user."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token, self._rate = app, token, RateLimit()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if len(scope["raw_path"]) + len(scope["query_string"]) > MAX_URL_BYTES:
            return _refuse(414, f"the URL is longer than {MAX_URL_BYTES} bytes")
        if "transfer-encoding" in headers:
            return _refuse(411, "state the body's length in Content-Length")
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return _refuse(413, f"the body is larger than {MAX_BODY_BYTES} bytes")
        if scope["path"] in OPEN_PATHS:
            return None
        if not self._rate.allows(scope["client"][0] if scope.get("client") else ""):
            return _refuse(429, f"more than {REQUESTS_PER_S:g} requests a second", {"Retry-After": "1"})
        host = headers.get("host", "")
        if self._token is None:
            # A foreign page can point its own name at 127.0.0.1, and so reach us through the user's browser.
            if not is_loopback(_hostname(host)):
                return _refuse(403, f"to be reached under this name, the server needs {TOKEN_VARIABLE} set")
        elif not hmac.compare_digest(_offered(headers.get("authorization", "")), self._token.encode()):
            mend = f"send the server's {TOKEN_VARIABLE} as a bearer token, or as the password of any user"
            return _refuse(401, mend, {"WWW-Authenticate": 'Basic realm="Clearlane", charset="UTF-8"'})
        if scope.get("method") not in ("GET", "HEAD") and headers.get("origin", f"//{host}").partition("//")[2] != host:
            return _refuse(403, "a page from another server may not send this")
        return None


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _offered(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _refuse(status: int, detail: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"detail": detail}, status, headers)
