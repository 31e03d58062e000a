"""A real Mosquitto and a real Redis for each test that asks for them."""

import pytest

from traffic_emulator.services import embedded_broker, embedded_redis


@pytest.fixture
def broker(tmp_path):
    with embedded_broker(tmp_path / "servers") as server:
        yield server


@pytest.fixture
def redis_server(tmp_path):
    with embedded_redis(tmp_path / "servers") as server:
        yield server
