"""A real Mosquitto and a real Redis for each test that asks for them, and the `needs` mark for other programs.

A test whose program is not installed is skipped, so that `make test` works with Python alone. With
`--require-services`, as in .ci/run, it fails instead.
"""

import shutil
import signal

import pytest

from traffic_emulator.servers.embedded import embedded_broker, embedded_redis, find_mosquitto


def pytest_addoption(parser):
    parser.addoption("--require-services", action="store_true", help="fail tests whose programs are not installed")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*programs): programs from outside pip that the test runs")
    # A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    programs = [program for mark in item.iter_markers("needs") for program in mark.args]
    programs += ["mosquitto"] * ("broker" in item.fixturenames)
    for program in programs:
        if not (find_mosquitto() if program == "mosquitto" else shutil.which(program)):
            give_up = pytest.fail if item.config.getoption("--require-services") else pytest.skip
            give_up(f"{program} is not installed; .ci/run installs it")


@pytest.fixture
def broker(tmp_path):
    with embedded_broker(tmp_path / "servers") as server:
        yield server


@pytest.fixture
def redis_server(tmp_path):
    with embedded_redis(tmp_path / "servers") as server:
        yield server
