"""gpiozero's lgpio back end, on the header's own chip, and with outputs that start at the level asked for."""

import lgpio
from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin

from traffic_core.errors import ClearlaneError

HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")  # the Pi 5, the Pi 4, and those before
CHIP_NUMBERS = range(64)  # kernels have put the header anywhere from 0 to 15


class _Pin(LGPIOPin):  # type: ignore[misc]
    def output_with_state(self, state: bool) -> None:
        """gpiozero's own drives the pin low first, which lights a lamp that is active low."""
        lgpio.gpio_claim_output(self.factory._handle, self._number, int(state))
        self.state = state  # the claim does nothing to a pin that is an output already


def header_factory() -> LGPIOFactory:
    factory = LGPIOFactory(chip=_header_chip())
    factory.pin_class = _Pin
    return factory


def _header_chip() -> int:
    """A chip's number changes with the kernel, and another chip's lines work the board itself."""
    others = []
    for chip in CHIP_NUMBERS:
        try:
            handle = lgpio.gpiochip_open(chip)
        except lgpio.error:
            continue
        try:
            *_, label = lgpio.gpio_get_chip_info(handle)
        finally:
            lgpio.gpiochip_close(handle)
        if label in HEADER_LABELS:
            return chip
        others.append(f'"{label}"')
    raise ClearlaneError(
        f"no Raspberry Pi header is among the GPIO chips that this user can open ({', '.join(others) or 'none'}); "
        "on a Pi, add the user to the gpio group, and elsewhere set GPIOZERO_PIN_FACTORY=mock"
    )
