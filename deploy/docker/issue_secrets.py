"""Makes the certificates and passwords that are missing, and gives each service's volume only its own."""

import os
import secrets
import shutil
from pathlib import Path

from cloud_controller.credentials.folder import issue
from cloud_controller.credentials.holders import holders_of
from traffic_core.files.network_file import load_sites

TOWN, ISSUED = Path("/town"), Path("/issued")
ROOT = ISSUED / "authority"
FOLDERS = {
    "broker": "mosquitto",
    "operators/health-check": "mosquitto/health",
    "controller": "controller",
    "operators/compose": "operator",
    "sites": "agents",
}
PASSWORDS = {
    "api-token": ("controller", "operator", "prometheus"),
    "redis-password": ("controller", "operator", "redis"),
    "grafana-password": ("grafana",),
}

os.umask(0o077)
sites = [site.id for site in load_sites(TOWN)]
staff = [*holders_of("controller"), *holders_of("operator", ["compose", "health-check"])]
issue(ROOT, [*holders_of("broker", ["mosquitto"]), *staff, *holders_of("site", sites)])
for source, target in FOLDERS.items():
    shutil.copytree(ROOT / source, ISSUED / target, dirs_exist_ok=True)
for name, services in PASSWORDS.items():
    if not (ROOT / name).exists():
        (ROOT / "draft").write_text(secrets.token_hex(24))
        (ROOT / "draft").replace(ROOT / name)
    for service in services:
        shutil.copy(ROOT / name, ISSUED / service)
(ISSUED / "redis/redis.conf").write_text(f"requirepass {(ROOT / 'redis-password').read_text()}\n")
print(f"credentials are ready for {len(sites)} sites")
