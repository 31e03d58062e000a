"""gpiozero's own lgpio back end, over an emulated lgpio."""

import sys

import pytest
from gpiozero import Device
from gpiozero.pins.local import LocalPiFactory
from gpiozero.pins.mock import MockFactory

from edge_agent.wiring import pins
from tests.support.emulated_lgpio import EmulatedLgpio
from tests.support.roadside_bench import BREADBOARD_LAMPS, example
from traffic_core.errors import ClearlaneError

PI_5 = 0xD04170
INNER = "gpio-brcmstb@107d508500"
RELAYS = {"heartbeat_pin = 26": "heartbeat_pin = 26\nactive_low = true"}
BOUND_TO_LGPIO = ("gpiozero.pins.lgpio", "edge_agent.wiring.lgpio_pins")


@pytest.fixture
def board(bench, monkeypatch):
    def with_chips(labels):
        monkeypatch.setitem(sys.modules, "lgpio", lgpio := EmulatedLgpio(labels))
        return lgpio

    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setattr(LocalPiFactory, "pins", {})
    monkeypatch.setattr(LocalPiFactory, "_get_revision", lambda _: PI_5)
    yield with_chips
    for name in BOUND_TO_LGPIO:
        sys.modules.pop(name, None)


@pytest.mark.parametrize("chosen", [None, "lgpio"])
@pytest.mark.parametrize(("changes", "lit"), [(RELAYS, 0), ({}, 1)])
def test_no_lamp_but_red_is_lit_for_even_a_moment_at_a_start(board, bench, tmp_path, monkeypatch, changes, lit, chosen):
    lgpio = board({0: "pinctrl-rp1"})
    if chosen:
        monkeypatch.setenv("GPIOZERO_PIN_FACTORY", chosen)
    site = bench(example(tmp_path, "breadboard", changes))
    site.run(2)
    for head in BREADBOARD_LAMPS:
        for colour, number in head.items():
            assert set(lgpio.driven[0, number]) == {lit if colour == "r" else 1 - lit}
    site.run(8)
    assert (site.runner.failure, lgpio.driven[0, 22][-1]) == ("", lit)


@pytest.mark.parametrize(
    ("labels", "header"),
    [
        ({11: INNER, 12: INNER, 13: INNER, 14: INNER, 15: "pinctrl-rp1"}, 15),
        ({0: INNER, 1: INNER, 4: "pinctrl-rp1"}, 4),
        ({0: "ftdi-cbus", 1: "pinctrl-bcm2711", 2: "raspberrypi-exp-gpio"}, 1),
        ({0: "pinctrl-bcm2835"}, 0),
    ],
)
def test_the_header_is_found_by_its_label_and_no_other_chip_is_driven(board, bench, tmp_path, labels, header):
    lgpio = board(labels)
    bench(example(tmp_path, "breadboard")).run(1)
    assert {chip for chip, _ in lgpio.driven} == {header}
    assert len(lgpio.handles) == 1


def test_without_the_headers_chip_nothing_is_driven_and_the_chips_are_named(board, bench, tmp_path):
    lgpio = board({0: INNER})
    with pytest.raises(ClearlaneError, match=f'"{INNER}".*gpio group'):
        bench(example(tmp_path, "breadboard"))
    assert not lgpio.driven


def test_relays_are_refused_on_a_back_end_that_would_pulse_them(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(pins, "STARTS_CLEANLY", ())
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    with pytest.raises(ClearlaneError, match=r"active_low.*python3-lgpio"):
        bench(example(tmp_path, "breadboard", RELAYS))
    assert {pin.function for pin in Device.pin_factory.pins.values()} <= {"input"}
