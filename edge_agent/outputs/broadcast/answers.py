"""Answers each request for priority when it is heard, and again whenever its state changes."""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from edge_agent.control.agent import Agent
from edge_agent.inputs.heard_requests import MAX_UNANSWERED, HeardRequest
from edge_agent.inputs.told import REQUEST_LIFE_S
from edge_agent.inputs.vehicles import Vehicles
from edge_agent.outputs.broadcast.encoding import Value
from edge_agent.wiring.roadside import Form

JUDGED_WITHIN_S = 2.5  # the agent observes once a second; a request that it has not taken up by then asks for nothing
MAX_IN_A_MESSAGE = 32
STATUSES = {"granted": "granted", "waiting": "processing", "refused": "rejected", "lapsed": "maxPresence"}


@dataclass(slots=True)
class _Open:
    request: HeardRequest
    first_at: float
    heard_at: float
    judged: bool = False
    said: str = ""


class Answers:
    def __init__(self, agent: Agent, vehicles: Vehicles, heard: Sequence[deque[HeardRequest]]) -> None:
        self._agent, self._vehicles, self._heard = agent, vehicles, heard
        self._open: dict[tuple[Hashable, int], _Open] = {}  # by sender and request, the longest silent first

    def due(self, now: float, *, lamps_known: bool) -> dict[Form, list[Value]]:
        """The packages of an SSM or SSEM, for each form that was asked in. What does not fit waits for a tick."""
        for requests in self._heard:
            while requests:
                self._hear(now, requests.popleft())
        due: dict[Form, list[Value]] = {}
        for key, one in list(self._open.items()):
            status = self._status(now, one, lamps_known)
            if status is None or now - one.heard_at > REQUEST_LIFE_S:
                del self._open[key]
            elif status != one.said and len(due.setdefault(one.request.form, [])) < MAX_IN_A_MESSAGE:
                due[one.request.form].append(_package(one.request, status))
                one.said = status
        return due

    def _hear(self, now: float, request: HeardRequest) -> None:
        before = self._open.pop(key := (request.sender, request.request_id), None)
        if request.cancelled:
            return
        self._open[key] = _Open(request, before.first_at if before else now, now)
        if len(self._open) > MAX_UNANSWERED:
            del self._open[next(iter(self._open))]

    def _status(self, now: float, one: _Open, lamps_known: bool) -> str | None:
        """None once its vehicle has gone."""
        if not (one.request.matched and lamps_known):
            return "rejected"
        if state := self._agent.priority.state(self._vehicles.track_of(one.request.sender)):
            one.judged = True
            return STATUSES[state]
        if one.judged:
            return None
        return "requested" if now - one.first_at < JUDGED_WITHIN_S else "rejected"


def _package(request: HeardRequest, status: str) -> Value:
    requester = {"id": request.vehicle_id, "request": request.request_id, "sequenceNumber": request.sequence_number}
    if request.role is not None:  # Europe has it in the type, and America beside it
        requester |= {"typeData": {"role": request.role}} if request.form == "etsi" else {"role": request.role}
    return {"requester": requester, "inboundOn": request.inbound, "status": status}
