"""Where the MQTT broker is, and how to prove who we are. Secrets come from the environment, never a site file."""

import hashlib
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from traffic_core.errors import ClearlaneError
from traffic_core.messaging.certificates import expiry_of_pem

URL_VARIABLE = "CLEARLANE_BROKER"
DEFAULT_URL = "mqtt://127.0.0.1:1883"
DEFAULT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883}
OPEN_GROUP = "planners"  # of the shared subscription, where there is no key to make a secret one from


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    group: str = field(default=OPEN_GROUP, repr=False)
    expiries: Mapping[str, int] = field(default_factory=dict, compare=False)  # of "own" and "authority", in Unix time

    def shared(self, topic_filter: str) -> str:
        """A filter under which the broker gives each message to only one of the clients that hold our key.

        Mosquitto lets anyone join a group whose name they know, and throws away the share of a member who may not
        read it. So the name is a secret.
        """
        return f"$share/{self.group}/{topic_filter}"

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
    username, password = (os.environ.get(f"CLEARLANE_MQTT_{name}") for name in ("USERNAME", "PASSWORD"))
    folder = credentials_dir or os.environ.get("CLEARLANE_CREDENTIALS")
    broker = Broker(parts.hostname, port, None, username, password)
    if parts.scheme != "mqtts":
        return broker
    return (
        _with_credentials(broker, Path(folder), site) if folder else replace(broker, tls=ssl.create_default_context())
    )


def _with_credentials(broker: Broker, folder: Path, site: str) -> Broker:
    """With the TLS settings, and a group name that only a holder of the key can know."""
    if (folder / site).is_dir():
        folder /= site
    try:
        context = ssl.create_default_context(cafile=folder / "ca.pem")
        context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
        group = hashlib.sha256((folder / "key.pem").read_bytes()).hexdigest()[:32]
        files = {"own": folder / "cert.pem", "authority": folder / "ca.pem"}
        expiries = {whose: at for whose, path in files.items() if (at := expiry_of_pem(path.read_bytes()))}
        return replace(broker, tls=context, group=group, expiries=expiries)
    except OSError as error:
        mend = f"`clearlane credentials issue{f' site {site}' if site else ''}` writes them"
        raise ClearlaneError(f"{folder}: cannot load ca.pem, cert.pem and key.pem ({error}); {mend}") from None
