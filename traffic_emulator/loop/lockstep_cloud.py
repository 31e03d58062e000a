"""Our controller on the street's own thread and clock, for runs in which someone reads its weights or its map."""

import math
from collections.abc import Callable, Sequence

from cloud_controller.controller import Controller
from cloud_controller.planner.tuning import Tuning
from cloud_controller.store.tables import Store
from edge_agent.control.agent import Agent
from traffic_core.street.network import Network
from traffic_emulator.loop.broker_cloud import FLEET, BrokerCloud, await_enrolment, revisions_of
from traffic_emulator.servers.embedded import Servers


class LockstepCloud(BrokerCloud):
    """Redis is brought up to date each second of the street, so one seed gives the same weights on any machine."""

    def __init__(self, using: Servers, network: Network | None, tuning: Tuning | None = None) -> None:
        super().__init__(using.broker)
        self._clock: Callable[[], float] = lambda: 0.0  # until there is a street
        self.store = Store(using.redis_url, FLEET)
        self.store.require()
        self.store.clear()
        self.controller = Controller(
            self.switchboard, using.broker, self.topics, self.store, network,
            shared=False, clock=lambda: self._clock(), tuning=tuning,
        )  # fmt: skip

    def connect(self, agents: Sequence[Agent], clock: Callable[[], float]) -> None:
        self._clock = clock
        super().connect(agents, clock)
        await_enrolment(self.controller, self.switchboard, revisions_of(agents))

    def await_answers(self, answered: Callable[[], bool], due: float) -> None:
        super().await_answers(answered, math.inf)  # a busy machine slows the street with the controller
        self.controller.redis_sync.run_once()

    def close(self) -> None:
        super().close()
        self.store.close()

    def _serve(self, timeout_s: float) -> None:
        dispatcher = self.controller.dispatcher
        self.switchboard.poll(0.0 if dispatcher.backlog else timeout_s)
        with self.switchboard.batch():
            dispatcher.answer()
