import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from tests.support.dual_ring import SECRETS
from tests.support.roadside_bench import Bench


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
