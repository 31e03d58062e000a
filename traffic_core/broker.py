"""Where the MQTT broker is, and how to prove who we are. Secrets come from the environment, never a site file."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from traffic_core.errors import ClearlaneError

DEFAULT_URL = "mqtt://127.0.0.1:1883"
DEFAULT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(url: str, credentials_dir: str | os.PathLike[str] | None = None, *, site: str = "") -> Broker:
    """Read `mqtt://HOST:PORT`, `mqtts://HOST:PORT` or `HOST:PORT`.

    For `mqtts`, the folder `credentials_dir` (or CLEARLANE_CREDENTIALS) holds ca.pem, cert.pem and key.pem.
    If it has a subfolder named after `site`, that one is used: so one process can hold many sites' credentials.
    """
    if "@" in url:
        raise ClearlaneError(
            "put the broker's login in CLEARLANE_MQTT_USERNAME and CLEARLANE_MQTT_PASSWORD, not its URL"
        )
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port or DEFAULT_PORTS[parts.scheme]
        if not parts.hostname or parts.scheme not in DEFAULT_PORTS:
            raise ValueError
    except (ValueError, KeyError):
        raise ClearlaneError(
            f"{url!r} is not a broker address; write it as mqtt://HOST:PORT or mqtts://HOST:PORT"
        ) from None
    tls = _tls(credentials_dir or os.environ.get("CLEARLANE_CREDENTIALS"), site) if parts.scheme == "mqtts" else None
    login = (os.environ.get(f"CLEARLANE_MQTT_{name}") for name in ("USERNAME", "PASSWORD"))
    return Broker(parts.hostname, port, tls, *login)


def _tls(folder: str | os.PathLike[str] | None, site: str) -> ssl.SSLContext:
    if not folder:
        return ssl.create_default_context()
    if Path(folder, site).is_dir():
        folder = Path(folder, site)
    try:
        context = ssl.create_default_context(cafile=f"{folder}/ca.pem")
        context.load_cert_chain(f"{folder}/cert.pem", f"{folder}/key.pem")
    except OSError as error:
        mend = f"`clearlane credentials issue{f' site {site}' if site else ''}` writes them"
        raise ClearlaneError(f"{folder}: cannot load ca.pem, cert.pem and key.pem ({error}); {mend}") from None
    return context
