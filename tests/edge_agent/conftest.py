import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from tests.support.dual_ring import SECRETS, DualRing
from tests.support.roadside_bench import Bench, example
from tests.support.wired_cabinet import WiredCabinet


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Opens site files as runners on one emulated board, and closes them afterwards."""
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    for name, secret in SECRETS.items():
        monkeypatch.setenv(name, secret)
    opened = []

    def open_bench(path):
        opened.append(Bench(path, tmp_path / "state"))
        return opened[-1]

    yield open_bench
    with monkeypatch.context() as patch:
        patch.setattr("edge_agent.outputs.gpio.time.sleep", lambda seconds: None)  # no test waits for the last yellow
        for one in opened:
            one.close()


@pytest.fixture
def at_cabinet(bench, tmp_path, monkeypatch):
    """Starts the example's agent at an emulated cabinet, with a camera that sees empty lanes."""

    def start(ring=None, changes=(), mode="cloud"):
        path = example(tmp_path, "cabinet", {'"shadow"': f'"{mode}"', **dict(changes)})
        street = WiredCabinet(bench, monkeypatch, path, ring or DualRing())
        street.bench.runner.inputs.observe = quiet_camera(street.bench.runner.inputs.observe)
        return street

    return start


def quiet_camera(observe):
    def observed(now):
        observation = observe(now)
        observation.faulty.clear()
        return observation

    return observed
