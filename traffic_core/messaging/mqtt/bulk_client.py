"""paho's client, reading and writing in bulk.

paho makes three system calls for each packet, and keeps all of one however large it is. A broker can pass on one
client's flood faster than that, and everyone else's messages then queue behind it. So this cuts the stream into
packets itself, takes the QoS 0 messages, and leaves the rest of the protocol to paho. It also writes those messages
itself, many to a system call: each call gives up the interpreter's lock, which a busy thread then keeps for 5 ms.
"""

import math
import ssl
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from traffic_core.messaging.topics import CHANNELS

CHUNK_BYTES = 65_536  # more than a TLS record, so that nothing stays behind in the TLS layer, unseen by select
MAX_PAYLOAD_BYTES = max(channel.max_bytes for channel in CHANNELS.values())
# Stands for any longer payload, which is not kept. It is too long for every channel, and is counted as such.
OVERSIZED = bytes(MAX_PAYLOAD_BYTES + 1)
MAX_PACKET_BYTES = 65_539 + MAX_PAYLOAD_BYTES  # with the longest topic, its length, and a packet id
PUBLISH_AT_QOS_0, KIND_AND_QOS = 0x30, 0xF6  # a packet's first byte, and the bits of it that say so
MAX_LENGTH_BYTES = 4
PING = b"\xc0\x00"
RECEIPT_TIMEOUT_S = 30.0  # paho would wait for ever, and sends nothing more once 20 receipts are missing


class Packets:
    """Cuts a stream into (topic, payload) messages, and the bytes of all other packets."""

    def __init__(self) -> None:
        self._unread = b""
        # A message that spans chunks is joined only once. Copying more often falls behind a flood of large ones.
        self._topic, self._to_come = "", 0
        self._pieces: list[bytes] | None = None  # None while it is being skipped

    def feed(self, chunk: bytes) -> tuple[list[tuple[str, bytes]], bytes]:
        """Raises ValueError for a stream that is not MQTT."""
        messages: list[tuple[str, bytes]] = []
        others = []
        data = self._unread + chunk
        at = self._take_payload(data, 0, messages) if self._to_come else 0
        while header := _header(data, at):
            body, end = header[0], sum(header)
            if data[at] & KIND_AND_QOS == PUBLISH_AT_QOS_0:
                payload = min(body + 2 + int.from_bytes(data[body : body + 2]), end)
                if payload > len(data):
                    break
                self._topic, self._to_come = data[body + 2 : payload].decode(errors="replace"), end - payload
                self._pieces = [] if self._to_come <= MAX_PAYLOAD_BYTES else None
                end = self._take_payload(data, payload, messages)
            elif end - body > MAX_PACKET_BYTES:
                raise ValueError("a control packet is too long")
            elif end > len(data):
                break
            else:
                others.append(data[at:end])
            at = end
        self._unread = data[at:]
        return messages, b"".join(others)

    def _take_payload(self, data: bytes, at: int, messages: list[tuple[str, bytes]]) -> int:
        """Take as much of the present message's payload as there is. Returns where that ends."""
        end = min(at + self._to_come, len(data))
        self._to_come -= end - at
        if self._pieces is not None:
            self._pieces.append(data[at:end])
        if not self._to_come:
            messages.append((self._topic, OVERSIZED if self._pieces is None else b"".join(self._pieces)))
            self._pieces = None
        return end


def _header(data: bytes, at: int) -> tuple[int, int] | None:
    """Where the body of the packet at `at` begins, and its length; None if the header is not all there."""
    length = 0
    for place, byte in enumerate(data[at + 1 : at + 1 + MAX_LENGTH_BYTES]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return at + place + 2, length
    if len(data) - at > MAX_LENGTH_BYTES:
        raise ValueError("a packet's length is malformed")
    return None


def _packet(topic: str, payload: bytes, retained: bool) -> bytes:
    name, header = topic.encode(), bytearray([PUBLISH_AT_QOS_0 | retained])
    length = 2 + len(name) + len(payload)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return b"".join((header, len(name).to_bytes(2), name, payload))


class BulkClient(Client):
    """Call `read`, `write` and `keep_alive` in place of `loop_read`, `loop_write` and `loop_misc`."""

    def __init__(self, client_id: str) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, clean_session=True, reconnect_on_failure=False)
        self._packets = Packets()
        self._for_paho = b""
        self._ended = False
        self.drained = True  # whether the last `read` took all that had arrived
        self._gathered: list[bytes] = []
        self._heard_at = self._wrote_at = time.monotonic()
        self._give_up_at = math.inf  # unless something is heard
        self._messages: list[tuple[str, bytes]] = []
        self._sent_at: dict[int, float] = {}  # by packet id, oldest first, until the receipt comes
        self.on_publish = self._received
        # Some brokers deliver at the sender's QoS, whatever was subscribed.
        self.on_message = lambda _client, _data, got: self._messages.append((got.topic, bytes(got.payload)))

    def read(self) -> list[tuple[str, bytes]]:
        """The messages that one chunk completes."""
        self.drained = True
        try:
            chunk = super()._sock_recv(CHUNK_BYTES)
            self._messages, self._for_paho = self._packets.feed(chunk)
        except BlockingIOError:
            return []
        except (OSError, ValueError):
            chunk = b""
        if not chunk:
            self._end()
            return []
        # TLS hands over one record at a time, so there a short chunk says nothing of what is left.
        self.drained = len(chunk) < CHUNK_BYTES and not isinstance(self.socket(), ssl.SSLSocket)
        # Anything heard proves the link. The answer to a ping may be far back, behind a city's announcements.
        self._heard_at, self._give_up_at = time.monotonic(), math.inf
        while self._for_paho and self.socket() is not None:
            self.loop_read()
        messages, self._messages = self._messages, []
        return messages

    def gather(self, topic: str, payload: bytes, retained: bool) -> None:
        """Keep a QoS 0 message for the next `write`."""
        self._gathered.append(_packet(topic, payload, retained))

    def send(self, topic: str, payload: bytes, qos: int, retained: bool) -> bool:
        """Send a message that the broker must acknowledge."""
        sent = self.publish(topic, payload, qos, retained)
        if sent.rc == 0:
            self._sent_at[sent.mid] = time.monotonic()
        return sent.rc == 0

    def write(self) -> bool:
        """Send what the socket takes. False if the link has failed."""
        if not self._gathered:
            return self.loop_write() == 0
        packets, self._gathered, self._wrote_at = self._gathered, [], time.monotonic()
        return self._packet_queue(0, b"".join(packets), mid=0, qos=0) == 0

    def keep_alive(self, now: float) -> None:
        """Ping a link that is quiet either way, and close one that does not answer."""
        silent = now - self._heard_at >= self.keepalive
        overdue = now - next(iter(self._sent_at.values()), now) > RECEIPT_TIMEOUT_S
        if overdue or now >= self._give_up_at or (silent and not self.is_connected()):
            self._end()
        elif now - self._wrote_at >= self.keepalive or (silent and self._give_up_at == math.inf):
            self._give_up_at = min(self._give_up_at, now + self.keepalive)
            self._gathered.append(PING)
            self.write()

    def _received(self, _client: Client, _data: object, mid: int, _code: object, _properties: object) -> None:
        self._sent_at.pop(mid, None)

    def _end(self) -> None:
        self._ended = True
        self.loop_read()

    def _sock_recv(self, bufsize: int) -> bytes:
        if not (self._for_paho or self._ended):
            raise BlockingIOError
        taken, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return taken
