"""The board's pins, through lgpio, or else whichever backend gpiozero finds."""

import atexit
import functools
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gpiozero import BadPinFactory, Device, GPIOZeroError

from traffic_core.errors import ClearlaneError

# The backends that never show another level while they make a pin an output. Our lgpio pin is one.
STARTS_CLEANLY = ("LGPIOFactory", "RPiGPIOFactory", "MockFactory")


@functools.cache
def _keep_levels_at_exit() -> None:
    """At exit gpiozero turns every pin of its factory into an input, which would put the red lamps out."""
    atexit.register(setattr, Device, "pin_factory", None)


def _factory() -> Any:
    if Device.pin_factory is None and os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio").lower() == "lgpio":
        with suppress(ImportError):
            Device.pin_factory = _lgpio_factory()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each backend that it tries
            Device.ensure_pin_factory()
    except (BadPinFactory, ImportError):
        raise ClearlaneError(
            "no GPIO pins were found; on a Raspberry Pi, install python3-lgpio as deploy/systemd/install.sh does, "
            "and elsewhere set GPIOZERO_PIN_FACTORY=mock"
        ) from None
    _keep_levels_at_exit()
    return Device.pin_factory


def _lgpio_factory() -> Any:
    try:
        from edge_agent.wiring.lgpio_pins import header_factory
    except OSError as error:
        raise ClearlaneError(f"lgpio cannot make its pipe ({error}); start in a folder that can be written") from None
    return header_factory()


def require_clean_start() -> None:
    """For lamps that a low level lights."""
    if not any(kind.__name__ in STARTS_CLEANLY for kind in type(_factory()).__mro__):
        raise ClearlaneError(
            f"with active_low, {type(_factory()).__name__} would light every lamp for a moment at the start; "
            "install python3-lgpio, and leave GPIOZERO_PIN_FACTORY unset"
        )


@contextmanager
def opening(number: int) -> Iterator[Any]:
    """Yields a pin to be set up, and explains any failure to do so."""
    factory = _factory()
    try:
        yield factory.pin(number)
    except GPIOZeroError as error:
        raise ClearlaneError(f"pin {number} cannot be used that way ({error}); choose another") from None
    except Exception as error:  # each backend has its own errors
        raise ClearlaneError(f"pin {number} cannot be opened ({error}); is another program using it?") from None
