"""The whole loop around a street: real agents and a real controller, over a real broker and a real Redis."""

import math
import random
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from cloud_controller.controller import Controller
from cloud_controller.planner.tuning import Tuning
from cloud_controller.store.tables import Store
from edge_agent.control.agent import Agent
from edge_agent.runtime.uplink import Uplink
from traffic_core.errors import ClearlaneError
from traffic_core.messaging.broker import Broker, parse_broker
from traffic_core.messaging.messages import Mode
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import Channel, Topics
from traffic_core.street.network import Network
from traffic_emulator.servers.embedded import embedded_broker, embedded_redis
from traffic_emulator.settings import Settings
from traffic_emulator.streets.street import Street

FLEET = "emulation"  # its own topics and keys, apart from any real fleet on the same servers
ANSWER_TIMEOUT_S = 5.0  # in lockstep, a decision that takes longer counts as lost
ENROL_TIMEOUT_S = 60.0


@dataclass(frozen=True)
class Servers:
    broker: Broker
    redis_url: str


@contextmanager
def servers(folder: Path, broker_url: str | None = None, redis_url: str | None = None) -> Iterator[Servers]:
    """The servers that are named, and embedded ones for those that are not."""
    with ExitStack() as stack:
        broker = parse_broker(broker_url or stack.enter_context(embedded_broker(folder)).url)
        yield Servers(broker, redis_url or stack.enter_context(embedded_redis(folder)).url)


class Emulation:
    """Each second: sense, apply the decisions that are due, set the lights, report, and wait for the answers.

    Latency and loss are counted in the street's time, so one seed gives the same figures on any machine.
    With `own_controller` false, the answers come from a `clearlane controller --fleet emulation` elsewhere.
    """

    def __init__(
        self,
        street: Street,
        network: Network | None,
        settings: Settings,
        using: Servers,
        *,
        own_controller: bool = True,
        tuning: Tuning | None = None,
    ) -> None:
        self.street, self.settings = street, settings  # `settings` may be replaced in mid-run
        self.switchboard, self.topics = Switchboard(), Topics(FLEET)
        self.store = Store(using.redis_url, FLEET)
        self.controller: Controller | None = None
        if own_controller:
            self.store.require()
            self.store.clear()
            self.controller = Controller(
                self.switchboard, using.broker, self.topics, self.store, network,
                shared=False, clock=lambda: street.now, tuning=tuning,
            )  # fmt: skip
        self.agents = [Agent(site, secrets.randbits(48), street.now, settings.policy) for site in street.sites]
        self.uplinks = [Uplink(agent, self.switchboard, using.broker, self.topics) for agent in self.agents]
        self.cloud_cut = False  # while true, no decision reaches an agent
        self.mode_seconds: Counter[Mode] = Counter()
        self.unanswered = 0  # reports that were sent, but got no answer in time
        self._in_flight: deque[tuple[float, Uplink, tuple[Channel, bytes]]] = deque()
        self._luck = random.Random(settings.seed)

    def run(self, each_second: Callable[[], object] = lambda: None) -> None:
        """Run to the street's end, then close every connection. `each_second` is called between steps."""
        try:
            self._connect()
            due = time.monotonic()
            while self.street.now < self.street.end_s:
                speed = self.settings.speed
                due = max(due, time.monotonic() - 1.0) + 1.0 / speed if speed else math.inf
                self._step(due)
                each_second()
                if speed:
                    self._serve_until(lambda: False, due)
                else:
                    due = time.monotonic()
        finally:
            for uplink in self.uplinks:
                uplink.close()
            self.switchboard.close()
            self.store.close()

    def _connect(self) -> None:
        self.switchboard.connect_all(10.0 + len(self.uplinks) / 20)
        if self.controller is not None:
            members = self.controller.dispatcher.members

            def enrolled() -> bool:
                layouts = (agent.layout for agent in self.agents)
                return all(x.site.id in members and members[x.site.id].revision == x.revision for x in layouts)

            if not self.switchboard.poll_until(enrolled, ENROL_TIMEOUT_S):
                raise ClearlaneError("the broker did not pass the sites' announcements on; check its access rules")

    def _step(self, due: float) -> None:
        now = self.street.now
        for agent, observation in zip(self.agents, self.street.observe(), strict=True):
            agent.observe(now, observation)
        if self.settings.latency_s == 0:
            self._exchange(now, due)
        self._deliver(now)
        aspects = [agent.step(now) for agent in self.agents]
        self.mode_seconds.update(agent.mode for agent in self.agents)
        if self.settings.latency_s > 0:
            self._exchange(now, due)
        self.street.advance(aspects)

    def _is_lost(self) -> bool:
        return self.settings.lost > 0 and self._luck.random() < self.settings.lost

    def _exchange(self, now: float, due: float) -> None:
        self._take_off(now)  # stragglers, and operators' commands
        asked = []
        for agent, uplink in zip(self.agents, self.uplinks, strict=True):
            if self._is_lost():
                agent.report(now)
            elif uplink.report(now):
                asked.append(uplink)
        # Our own controller shares this thread, so a busy machine slows the street with it.
        deadline = min(math.inf if self.controller else due, time.monotonic() + ANSWER_TIMEOUT_S)
        self._serve_until(lambda: all(uplink.inbox for uplink in asked), deadline)
        self.unanswered += sum(not uplink.inbox for uplink in asked)
        self._take_off(now)
        if self.controller is not None:
            self.controller.redis_sync.run_once()

    def _serve_until(self, done: Callable[[], bool], deadline: float) -> None:
        dispatcher = self.controller.dispatcher if self.controller else None
        while True:
            self.switchboard.poll(0.0 if done() or (dispatcher and dispatcher.backlog) else deadline - time.monotonic())
            if dispatcher:
                dispatcher.answer()
            if done() or time.monotonic() >= deadline:
                return

    def _take_off(self, now: float) -> None:
        for uplink in self.uplinks:
            while uplink.inbox:
                message = uplink.inbox.popleft()
                if not (self.cloud_cut or self._is_lost()):
                    self._in_flight.append((now + self.settings.latency_s, uplink, message))

    def _deliver(self, now: float) -> None:
        while self._in_flight and self._in_flight[0][0] <= now:
            _, uplink, message = self._in_flight.popleft()
            uplink.inbox.append(message)
            uplink.deliver(now)
