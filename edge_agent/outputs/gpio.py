"""Lamps or relays on the board's pins.

The safe state is red lit, all else dark, and the heartbeat still. A lamp is always put out before the next is lit.
"""

import logging
import math
import threading
import time
from contextlib import suppress
from typing import Any

from edge_agent.wiring.pins import opening, require_clean_start
from edge_agent.wiring.roadside import GpioOutput
from traffic_core.errors import ClearlaneError
from traffic_core.street.aspects import (
    AFTER_STOP,
    FLASH,
    GREENS,
    PED_CLEARANCE,
    PROTECTED,
    RED,
    RED_AMBER,
    YELLOW,
    YIELDING,
)
from traffic_core.street.layout import Layout

FLASH_PERIOD_S = 1.0  # lit for half of it
ABANDONED_AFTER_S = 5.0  # a signal loop that has said nothing for this long has hung
WATCH_EVERY_S = 0.5

COLOURS = {
    RED: ("red",),
    AFTER_STOP: ("red",),
    RED_AMBER: ("red", "yellow"),
    PROTECTED: ("green", "arrow"),
    YIELDING: ("green",),
    YELLOW: ("yellow",),
    PED_CLEARANCE: ("red",),
    FLASH: ("red",),
}

log = logging.getLogger(__name__)


class GpioLamps:
    def __init__(self, layout: Layout, wiring: GpioOutput) -> None:
        self._site, self._groups, self._active_low = layout.site.id, layout.site.groups, wiring.active_low
        self._heads = [wiring.lamps[group.id].pins() for group in self._groups]
        self._aspects = RED * len(self._groups)
        self._reds = self._lit_for(self._aspects, blink_on=True)
        self._pins: dict[int, Any] = {}
        if wiring.active_low:
            require_clean_start()
        # Reds come last, as always: a pin may still be lit from before.
        for number in sorted((n for head in self._heads for n in head.values()), key=self._reds.__contains__):
            with opening(number) as self._pins[number]:
                self._pins[number].output_with_state(self._level(number in self._reds))
        self._lit = self._reds
        self._heartbeat, self._beat = None, False
        if wiring.heartbeat_pin is not None:
            with opening(wiring.heartbeat_pin) as self._heartbeat:
                self._heartbeat.output_with_state(self._beat)
        self._shown_at = math.inf
        self._abandoned = False
        self._clearing, self._closed = threading.Lock(), threading.Event()
        threading.Thread(target=self._watch, name="lamps", daemon=True).start()

    def show(self, now: float, aspects: str) -> bool:
        self._shown_at = time.monotonic()
        if self._abandoned or self._closed.is_set():
            with self._clearing:
                # A write that hung may have gone through after the lamps were cleared.
                self._force(self._reds)
                self._abandoned = self._closed.is_set()
            return False
        lit = self._lit_for(aspects, blink_on=now % FLASH_PERIOD_S < FLASH_PERIOD_S / 2)
        if lit != self._lit:
            for numbers in (self._lit - lit, lit - self._lit):
                for number in numbers:
                    if not self._abandoned:
                        self._pins[number].state = self._level(number in lit)
                self._verify(numbers, lit)  # nothing is lit until what it follows is known to be out
        self._verify(set(self._pins), lit)
        if self._abandoned:
            return False
        self._lit, self._aspects = lit, aspects
        if self._heartbeat is not None:
            self._heartbeat.state = self._beat = not self._beat
        return True

    def close(self) -> None:
        if not self._closed.is_set():
            self._closed.set()
            self._clear()

    def _level(self, lit: bool) -> bool:
        return lit != self._active_low

    def _lit_for(self, aspects: str, *, blink_on: bool) -> set[int]:
        lit: set[int] = set()
        for group, head, aspect in zip(self._groups, self._heads, aspects, strict=True):
            dark = aspect == FLASH and group.kind == "pedestrian"
            if not dark and (blink_on or aspect not in (FLASH, PED_CLEARANCE)):
                lit.update(head[colour] for colour in COLOURS[aspect] if colour in head)
        return lit

    def _verify(self, numbers: set[int], lit: set[int]) -> None:
        for number in numbers:
            if bool(self._pins[number].state) != self._level(number in lit) and not self._abandoned:
                raise ClearlaneError(f"pin {number} does not read back as it was set; check its wiring")

    def _watch(self) -> None:
        while not self._closed.wait(WATCH_EVERY_S):
            if not self._abandoned and time.monotonic() - self._shown_at > ABANDONED_AFTER_S:
                self._clear()
                log.error("%s: the signal loop has hung, so the lamps went to red", self._site)

    def _clear(self) -> None:
        """Go to the safe state without the guard. Moving traffic still gets its whole yellow."""
        with self._clearing:
            self._abandoned = True
            moving = [
                group.kind == "vehicle" and aspect in GREENS + YELLOW
                for group, aspect in zip(self._groups, self._aspects, strict=True)
            ]
            if any(moving):
                self._force(self._lit_for("".join(YELLOW if one else RED for one in moving), blink_on=True))
                time.sleep(max(group.yellow_s for group, one in zip(self._groups, moving, strict=True) if one))
            self._force(self._reds)

    def _force(self, lit: set[int]) -> None:
        """Set every pin that can still be set."""
        for number in sorted(self._pins, key=lit.__contains__):
            with suppress(Exception):
                if bool(self._pins[number].state) != self._level(number in lit):
                    self._pins[number].state = self._level(number in lit)
        self._lit, self._aspects = lit, RED * len(self._groups)
