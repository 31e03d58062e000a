"""The part of lgpio 0.2.2 that gpiozero uses for plain pins, over emulated chips.

It keeps the library's signatures and these of its habits: an output is driven from the moment it is claimed, low
unless a level is given; claiming a line as what it already is changes nothing; and failures raise `error`.
"""

from collections import defaultdict
from types import SimpleNamespace

KERNEL_OUTPUT, LG_INPUT, LG_OUTPUT, LG_ALERT = 2, 256, 512, 1024


class EmulatedLgpio:
    RISING_EDGE, FALLING_EDGE, BOTH_EDGES = 1, 2, 3
    SET_PULL_UP, SET_PULL_DOWN, SET_PULL_NONE = 32, 64, 128

    class error(Exception):
        pass

    def __init__(self, labels):
        """`labels` is by the number in /dev/gpiochipN."""
        self.labels, self.handles = labels, set()
        self.driven = defaultdict(list)  # every level, by chip and line
        self._modes = defaultdict(int)

    def _chip(self, handle):
        if handle not in self.handles:
            raise self.error("unknown handle")
        return handle >> 16

    def gpiochip_open(self, gpiochip):
        if gpiochip not in self.labels:
            raise self.error("can not open gpiochip")
        self.handles.add(handle := len(self.handles) | gpiochip << 16)
        return handle

    def gpiochip_close(self, handle):
        self._chip(handle)
        self.handles.remove(handle)

    def gpio_get_chip_info(self, handle):
        chip = self._chip(handle)
        return [0, 54, f"gpiochip{chip}", self.labels[chip]]

    def gpio_get_mode(self, handle, gpio):
        return self._modes[self._chip(handle), gpio]

    def gpio_free(self, handle, gpio):
        self._modes[self._chip(handle), gpio] = 0

    def gpio_claim_input(self, handle, gpio, lFlags=0):
        if not self.gpio_get_mode(handle, gpio) & LG_INPUT:
            self._modes[self._chip(handle), gpio] = LG_INPUT | lFlags

    def gpio_claim_alert(self, handle, gpio, eFlags, lFlags=0, notify_handle=None):
        self._modes[self._chip(handle), gpio] = LG_ALERT | lFlags

    def gpio_claim_output(self, handle, gpio, level=0, lFlags=0):
        if not self.gpio_get_mode(handle, gpio) & LG_OUTPUT:
            self._modes[self._chip(handle), gpio] = LG_OUTPUT | KERNEL_OUTPUT | lFlags
            self.driven[self._chip(handle), gpio].append(int(bool(level)))

    def gpio_write(self, handle, gpio, level):
        self.gpio_claim_output(handle, gpio, level)
        self.driven[self._chip(handle), gpio].append(int(bool(level)))

    def gpio_read(self, handle, gpio):
        if (mode := self.gpio_get_mode(handle, gpio)) & LG_OUTPUT:
            return self.driven[self._chip(handle), gpio][-1]
        return int(bool(mode & self.SET_PULL_UP))

    def callback(self, handle, gpio, edge=RISING_EDGE, func=None):
        return SimpleNamespace(cancel=lambda: None)
