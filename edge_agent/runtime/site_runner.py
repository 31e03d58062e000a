"""One intersection at work: its agent between its inputs, its lamps and its uplink."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from edge_agent.control.agent import Agent
from edge_agent.inputs.combined import CombinedInputs
from edge_agent.outputs.driver import Driver
from edge_agent.records.events import Event
from edge_agent.records.recorder import Recorder
from edge_agent.runtime.plan_clock import NEVER_SET_BEFORE_S, PlanClock
from edge_agent.runtime.uplink import Uplink
from traffic_core.street.aspects import FLASH, RED

if TYPE_CHECKING:
    from edge_agent.outputs.broadcast.broadcaster import Broadcaster

log = logging.getLogger(__name__)


class SiteRunner:
    """`owns_lamps` says that nothing else would clear the junction, so a stop must wait for a last change to red."""

    def __init__(
        self,
        agent: Agent,
        driver: Driver,
        inputs: CombinedInputs,
        uplink: Uplink,
        recorder: Recorder,
        *,
        messages: Counter[tuple[str, str]],
        owns_lamps: bool,
        clock: Callable[[], float] = time.monotonic,
        broadcaster: "Broadcaster | None" = None,
    ) -> None:
        self.id = agent.layout.site.id
        self.agent, self.driver, self.inputs, self.uplink, self.recorder = agent, driver, inputs, uplink, recorder
        self.messages = messages  # from inputs, by kind of input and outcome
        self.owns_lamps, self._clock = owns_lamps, clock
        self._broadcaster = broadcaster
        self.lamps_follow = False
        self.failure = ""
        self._showing_s = 0.0
        self._plan_clock = PlanClock(agent.layout.site, clock())
        self._closed = False

    @property
    def cleared(self) -> bool:
        """Whether the agent can stop now without cutting anything short."""
        return bool(self.failure) or not self.owns_lamps or set(self.agent.aspects) in ({RED}, {FLASH})

    def tick(self, *, report: bool) -> None:
        """Never raises. After a failure the lamps are left in their driver's safe state, and stay there."""
        if self.failure:
            return
        try:
            self._tick(report)
        except Exception as error:
            self.failure, self.lamps_follow = f"{self.id}: {str(error) or type(error).__name__}", False
            log.exception("%s: failed; its lamps go to their safe state", self.id)
            self.close()

    def _tick(self, report: bool) -> None:
        wall_s = self.recorder.events.wall_clock()  # first, so that a stall here makes no promised time later
        agent, began = self.agent, self._clock()
        now, before = began - self._showing_s, agent.aspects
        agent.plan_shift_s = self._plan_clock.read(began, wall_s, in_use=agent.mode == "fixed") - now
        self.inputs.poll(now)
        if report:
            agent.observe(now, self.inputs.observe(now))
        self.uplink.deliver(now)
        if stepped := self.lamps_follow:
            agent.step(now)
        follow = self.driver.show(now, agent.aspects)
        if self.owns_lamps and agent.aspects != before:
            # The guard times an aspect from `now`, so its clock stands until the lamps really show it.
            self._showing_s += self._clock() - began
        if follow != self.lamps_follow:
            self.lamps_follow, report = follow, False
            agent.restart(now)
        if self._broadcaster is not None:
            self._broadcaster.tell(now, _if_set(wall_s), lamps_follow=stepped and follow)
        self.recorder.note(now)
        if report and follow:  # a report says what the lamps show, so there is none while we cannot tell
            self.recorder.note_second(now)
            self.uplink.report(now)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            with ExitStack() as stack:
                stack.callback(self.recorder.events.record, Event.STOPPED, int(bool(self.failure)))
                stack.callback(self.uplink.close)
                for source in self.inputs.sources:
                    stack.callback(source.close)
                stack.callback(self.driver.close)
                if self._broadcaster is not None:
                    self._broadcaster.close(self._clock(), _if_set(self.recorder.events.wall_clock()))
        except Exception:
            log.exception("%s: failed while stopping", self.id)


def _if_set(wall_s: float) -> float | None:
    return wall_s if wall_s >= NEVER_SET_BEFORE_S else None
