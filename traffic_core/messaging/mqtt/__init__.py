"""MQTT connections that mend themselves and never block their caller.

One Switchboard serves any number of Connections from whichever thread polls it: a background thread at the
roadside, the simulator's own loop in emulation. paho speaks the protocol.
"""

from traffic_core.messaging.mqtt.connection import FIRST_RETRY_S, LONGEST_RETRY_S, Connection
from traffic_core.messaging.mqtt.switchboard import Switchboard

__all__ = ["FIRST_RETRY_S", "LONGEST_RETRY_S", "Connection", "Switchboard"]
