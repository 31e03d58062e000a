"""Asks a running controller over HTTP."""

import json
import os
from http.client import HTTPException
from typing import Annotated
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import typer

from traffic_core.errors import ClearlaneError

DEFAULT_PORT = 8080
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
TIMEOUT_S = 60.0

ControllerUrl = Annotated[
    str,
    typer.Option(
        "--url", envvar="CLEARLANE_URL", metavar="URL", help="The controller; its token is CLEARLANE_API_TOKEN."
    ),
]


def ask(url: str, path: str, query: dict[str, str]) -> bytes:
    if not url.startswith(("http://", "https://")):
        raise ClearlaneError(f"{url!r} is not a controller's address; write it as http://HOST:PORT")
    try:
        request = Request(f"{url.rstrip('/')}{path}?{urlencode(query)}")
        if token := os.environ.get("CLEARLANE_API_TOKEN", "").strip():
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        with urlopen(request, timeout=TIMEOUT_S) as answer:
            return bytes(answer.read())
    except HTTPError as error:
        try:
            detail = json.load(error)["detail"]
        except (ValueError, KeyError, TypeError):
            detail = f"{url} answered {error.code} {error.reason}; is it a Clearlane controller?"
        raise ClearlaneError(str(detail)) from None
    except (OSError, ValueError, HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise ClearlaneError(f"no controller at {url} ({cause}); start `clearlane controller`, or give --url") from None
