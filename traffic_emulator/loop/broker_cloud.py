"""Agents on a real broker, with the controller elsewhere: someone else's, or ours in a child process."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from multiprocessing.connection import Connection as Pipe
from typing import TYPE_CHECKING

from cloud_controller.planner.tuning import Tuning
from edge_agent.control.agent import Agent
from edge_agent.runtime.uplink import Uplink
from traffic_core.errors import ClearlaneError
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import Topics
from traffic_emulator.child_process import Child
from traffic_emulator.loop.cloud import Cloud
from traffic_emulator.servers.embedded import Servers

if TYPE_CHECKING:
    from cloud_controller.controller import Controller

FLEET = "emulation"  # its own topics and keys, apart from any real fleet on the same servers
ANSWER_TIMEOUT_S = 5.0  # in lockstep, a decision that takes longer counts as lost
ENROL_TIMEOUT_S = 60.0


class BrokerCloud(Cloud):
    """The answers come from whatever controls the fleet `emulation`. In real time, a late one is not waited for."""

    def __init__(self, broker: Broker) -> None:
        self.broker, self.switchboard, self.topics = broker, Switchboard(), Topics(FLEET)
        self._uplinks: list[Uplink] = []

    def link(self, agent: Agent) -> Uplink:
        self._uplinks.append(Uplink(agent, self.switchboard, self.broker, self.topics))
        return self._uplinks[-1]

    def connect(self, agents: Sequence[Agent], clock: Callable[[], float]) -> None:
        self.switchboard.connect_all(10.0 + len(agents) / 20)

    def round(self) -> AbstractContextManager[object]:
        return self.switchboard.batch()

    def await_answers(self, answered: Callable[[], bool], due: float) -> None:
        self._serve_until(answered, min(due, time.monotonic() + ANSWER_TIMEOUT_S))

    def idle_until(self, due: float) -> None:
        self._serve_until(lambda: False, due)

    def close(self) -> None:
        for uplink in self._uplinks:
            uplink.close()
        self.switchboard.close()

    def _serve_until(self, done: Callable[[], bool], deadline: float) -> None:
        self._serve(0.0 if done() else deadline - time.monotonic())
        while not done() and (left_s := deadline - time.monotonic()) > 0:
            self._serve(left_s)

    def _serve(self, timeout_s: float) -> None:
        self.switchboard.poll(timeout_s)


class ServiceCloud(BrokerCloud):
    """Our controller runs in a child process just as `clearlane controller` does, keeping Redis by the wall clock."""

    answers_meanwhile = True

    def __init__(self, using: Servers, tuning: Tuning | None = None) -> None:
        self._child = Child("the controller", lambda pipe: _serve(pipe, using, tuning))
        super().__init__(using.broker)

    def connect(self, agents: Sequence[Agent], clock: Callable[[], float]) -> None:
        super().connect(agents, clock)
        self._child.send(revisions_of(agents))
        self.switchboard.poll_until(self._child.pipe.poll, math.inf, look_every_s=0.005)  # it may have to compile
        self._child.receive()

    def await_answers(self, answered: Callable[[], bool], due: float) -> None:
        super().await_answers(answered, math.inf)  # a busy machine slows the street with the controller
        if not answered() and self._child.pipe.poll():
            self._child.receive()  # it has failed, and this says why

    def close(self) -> None:
        self._child.kill()
        super().close()


def revisions_of(agents: Sequence[Agent]) -> dict[str, int]:
    return {agent.layout.site.id: agent.layout.revision for agent in agents}


def await_enrolment(controller: "Controller", switchboard: Switchboard, revisions: Mapping[str, int]) -> None:
    members, refused = controller.dispatcher.members, controller.dispatcher.refused

    def enrolled() -> bool:
        return all(s in refused or (s in members and members[s].revision == r) for s, r in revisions.items())

    if not switchboard.poll_until(enrolled, ENROL_TIMEOUT_S):
        raise ClearlaneError("the broker did not pass the sites' announcements on; check its access rules")


def _serve(pipe: Pipe, using: Servers, tuning: Tuning | None) -> None:
    from cloud_controller.controller import Controller  # slow to load, so the street does not wait for it
    from cloud_controller.store.tables import Store

    switchboard, store = Switchboard(), Store(using.redis_url, FLEET)
    store.require()
    controller = Controller(switchboard, using.broker, Topics(FLEET), store, shared=False, tuning=tuning)
    switchboard.connect_all()
    await_enrolment(controller, switchboard, pipe.recv())
    pipe.send("ready")
    controller.serve(threading.Event())
