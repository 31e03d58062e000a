"""An agent's link to the broker: announcements and reports out, decisions and modes in."""

import math
from collections import Counter, deque

from edge_agent.control.agent import Agent
from traffic_core.messaging import wire
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.messages import UNKNOWN_SITE, VERSION, Announcement, Decision, ModeCommand, Presence
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import DECISION, MODE, PRESENCE, REPORT, SITE, Channel, Topics

INBOX_SIZE = 64
ANNOUNCE_AGAIN_S = 10.0  # at most this often, however often the controller asks


class Uplink:
    """The MQTT thread only fills `inbox`; everything that touches the agent runs on the signal loop."""

    def __init__(self, agent: Agent, switchboard: Switchboard, broker: Broker, topics: Topics) -> None:
        self._agent, self._site = agent, agent.layout.site.id
        self._announced_at = -math.inf
        self.inbox: deque[tuple[Channel, bytes]] = deque(maxlen=INBOX_SIZE)
        self.dropped: Counter[wire.Reason] = Counter()
        self.connection = Connection(
            switchboard,
            broker,
            topics,
            client_id=f"{topics.fleet}:{self._site}",
            filters=[topics.of(DECISION, self._site), topics.of(MODE, self._site)],
            on_message=self._receive,
            on_online=self._announce,
            will=(PRESENCE, self._site, self._presence(online=False)),
        )

    def _presence(self, *, online: bool) -> bytes:
        return wire.encode(Presence(v=VERSION, boot=self._agent.boot, online=online))

    def _announce(self) -> None:
        layout = self._agent.layout
        announcement = Announcement(v=VERSION, boot=self._agent.boot, revision=layout.revision, site=layout.site)
        self.connection.publish(SITE, self._site, wire.encode(announcement))
        self.connection.publish(PRESENCE, self._site, self._presence(online=True))

    def _receive(self, channel: Channel, site: str, payload: bytes) -> None:
        if site != self._site or channel not in (DECISION, MODE):
            return
        if len(payload) > channel.max_bytes:
            self.dropped["oversized"] += 1
            return
        if len(self.inbox) == INBOX_SIZE:
            self.dropped["superseded"] += 1
        self.inbox.append((channel, payload))

    def deliver(self, now: float) -> None:
        """Hand the agent what has arrived."""
        for _ in range(len(self.inbox)):
            channel, payload = self.inbox.popleft()
            try:
                if channel is MODE:
                    self._agent.command(wire.decode(MODE, ModeCommand, payload))
                elif (decision := wire.decode(DECISION, Decision, payload)).stage != UNKNOWN_SITE:
                    self._agent.accept(now, decision)
                elif now - self._announced_at >= ANNOUNCE_AGAIN_S:
                    self._announced_at = now
                    self._announce()
            except wire.Dropped as dropped:
                self.dropped[dropped.reason] += 1

    def report(self, now: float) -> bool:
        return self.connection.publish(REPORT, self._site, wire.encode(self._agent.report(now)))

    def close(self) -> None:
        self.connection.publish(PRESENCE, self._site, self._presence(online=False))
        self.connection.close()
