"""What can be checked without an engine or a cluster. deploy/docker/smoke.sh runs the compose file."""

import json
import re
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from kubernetes_validate.utils import ValidationError

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
RESOURCES = {r["kind"]: r for r in yaml.safe_load_all((ROOT / "deploy/kubernetes/controller.yaml").read_text())}
KUBERNETES = kubernetes_validate.latest_version()


@pytest.mark.parametrize("kind", RESOURCES)
def test_a_kubernetes_resource_fits_the_schema_and_a_misspelt_one_does_not(kind):
    kubernetes_validate.validate(RESOURCES[kind], KUBERNETES, strict=True)
    with pytest.raises(ValidationError):
        kubernetes_validate.validate(RESOURCES[kind] | {"spek": {}}, KUBERNETES, strict=True)


def test_the_images_are_named_after_this_release():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    (container,) = RESOURCES["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert container["image"] == SERVICES["controller"]["image"] == f"clearlane:{version}"


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_unprivileged_checked_and_on_loopback(name):
    service = SERVICES[name]
    assert re.search(r":v?\d+\.\d+\.\d+", service["image"])
    assert service["user"] == "10001:10001"
    assert service["restart"] == "no" or service["healthcheck"]["test"]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert all((ROOT / mount.partition(":")[0]).is_dir() for mount in service["volumes"] if mount.startswith("./"))


def test_only_readiness_depends_on_the_broker():
    (container,) = RESOURCES["Deployment"]["spec"]["template"]["spec"]["containers"]
    paths = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "liveness", "readiness")]
    assert paths == ["/healthz", "/healthz", "/readyz"]


def test_no_dashboard_is_of_a_later_schema_than_the_pinned_grafana_knows():
    release = re.search(r"grafana:(\d+\.\d+)", SERVICES["grafana"]["image"])[1]
    schemas = [json.loads(path.read_text())["schemaVersion"] for path in ROOT.glob("deploy/grafana/dashboards/*.json")]
    assert max(schemas) <= {"11.4": 39}[release]
