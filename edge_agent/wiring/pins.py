"""The board's pins, through whichever backend gpiozero finds."""

import atexit
import functools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpiozero import BadPinFactory, Device, GPIOZeroError

from traffic_core.errors import ClearlaneError


@functools.cache
def _keep_levels_at_exit() -> None:
    """At exit gpiozero turns every pin of its factory into an input, which would put the red lamps out."""
    atexit.register(setattr, Device, "pin_factory", None)


@contextmanager
def opening(number: int) -> Iterator[Any]:
    """Yields a pin to be set up, and explains any failure to do so."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each backend that it tries
            Device.ensure_pin_factory()
    except BadPinFactory:
        raise ClearlaneError(
            "no GPIO pins were found; on a Raspberry Pi, install python3-lgpio as deploy/systemd/install.sh does, "
            "and elsewhere set GPIOZERO_PIN_FACTORY=mock"
        ) from None
    _keep_levels_at_exit()
    try:
        yield Device.pin_factory.pin(number)
    except GPIOZeroError as error:
        raise ClearlaneError(f"pin {number} cannot be used that way ({error}); choose another") from None
    except Exception as error:  # each backend has its own errors
        raise ClearlaneError(f"pin {number} cannot be opened ({error}); is another program using it?") from None
