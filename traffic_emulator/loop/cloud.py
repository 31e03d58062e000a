"""What an emulation's agents talk to."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from edge_agent.control.agent import Agent
from edge_agent.runtime.messenger import Messenger


class Cloud(ABC):
    """Deadlines are by `time.monotonic`."""

    answers_meanwhile = False  # whether it works on the reports while the street moves on

    @abstractmethod
    def link(self, agent: Agent) -> Messenger: ...

    @abstractmethod
    def connect(self, agents: Sequence[Agent], clock: Callable[[], float]) -> None:
        """Return once a report of any of these agents would be answered. `clock` is the street's."""

    @abstractmethod
    def await_answers(self, answered: Callable[[], bool], due: float) -> None:
        """Bring decisions to the agents' inboxes. `due` is when a street in real time must move on."""

    @abstractmethod
    def close(self) -> None:
        """It may be called twice."""

    @abstractmethod
    def round(self) -> AbstractContextManager[object]:
        """The reports made within it go out together at its end, so that whoever reads them wakes only once."""

    def idle_until(self, due: float) -> None:
        time.sleep(max(0.0, due - time.monotonic()))
