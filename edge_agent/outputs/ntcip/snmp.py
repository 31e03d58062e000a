"""Reads and writes objects over SNMP, with pysnmp. Secrets come from the environment, and are never shown."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from pyasn1.error import PyAsn1Error
from pyasn1.type import univ
from pysnmp.error import PySnmpError
from pysnmp.hlapi.v3arch import asyncio as hlapi

from edge_agent.wiring.roadside import NtcipOutput
from traffic_core.errors import ClearlaneError

TIMEOUT_S = 1.0
OBJECTS_A_REQUEST = 18  # keeps a v1 or v2c message within the 484 bytes that every device must accept
MIN_KEY_LENGTH = 8

AUTH = {
    "sha": hlapi.USM_AUTH_HMAC96_SHA,
    "sha256": hlapi.USM_AUTH_HMAC192_SHA256,
    "sha512": hlapi.USM_AUTH_HMAC384_SHA512,
}
PRIVACY = {"aes128": hlapi.USM_PRIV_CFB128_AES, "aes256": hlapi.USM_PRIV_CFB256_AES}

Value = int | bytes | str  # the last is an object identifier


class NoAnswer(Exception):
    """The request may or may not have been carried out."""


class Refused(Exception):
    """The cabinet answered, and has no such object or will not write it."""


def login_for(wiring: NtcipOutput) -> Any:
    if wiring.snmp != "v3":
        return hlapi.CommunityData("cabinet", _secret("COMMUNITY"), mpModel=int(wiring.snmp == "v2c"))
    keys = (_secret(name, MIN_KEY_LENGTH) for name in ("AUTH_KEY", "PRIVACY_KEY"))
    return hlapi.UsmUserData(_secret("USER"), *keys, AUTH[wiring.auth], PRIVACY[wiring.privacy])


def _secret(name: str, min_length: int = 1) -> bytes:
    if len(value := os.environ.get(f"CLEARLANE_SNMP_{name}", "")) < min_length:
        length = f", of {min_length} characters or more" if min_length > 1 else ""
        raise ClearlaneError(f"set CLEARLANE_SNMP_{name} to the cabinet's {name.lower().replace('_', ' ')}{length}")
    return os.fsencode(value)


class Snmp:
    """Use it on one event loop."""

    def __init__(self, wiring: NtcipOutput, login: Any) -> None:
        self._address, self._login = (wiring.host, wiring.port), login
        self._engine: Any = None
        self._target: Any = None

    async def get(self, oids: Sequence[str]) -> dict[str, int]:
        """Integers that the cabinet must have."""
        values = {}
        for start in range(0, len(oids), OBJECTS_A_REQUEST):
            found = await self._read(asked := oids[start : start + OBJECTS_A_REQUEST])
            for oid in asked:
                if not isinstance(value := found.get(oid), int):
                    raise Refused(f"it has no object {oid}")
                values[oid] = value
        return values

    async def find(self, oids: Sequence[str]) -> dict[str, Value]:
        """Those that the cabinet has. In v1 one that it lacks spoils the whole request, which is then halved."""
        if len(oids) > OBJECTS_A_REQUEST:
            return await self.find(oids[:OBJECTS_A_REQUEST]) | await self.find(oids[OBJECTS_A_REQUEST:])
        try:
            return await self._read(oids) if oids else {}
        except Refused:
            half = len(oids) // 2
            return await self.find(oids[:half]) | await self.find(oids[half:]) if half else {}

    async def _read(self, oids: Sequence[str]) -> dict[str, Value]:
        values: dict[str, Value] = {}
        for name, value in await self._ask(hlapi.get_cmd, [(oid, hlapi.Null("")) for oid in oids]):
            if isinstance(value, univ.Integer):
                values[str(name)] = int(value)
            elif isinstance(value, univ.ObjectIdentifier):
                values[str(name)] = str(value)
            elif isinstance(value, univ.OctetString) and not isinstance(value, univ.Null):  # Null says "no such object"
                values[str(name)] = value.asOctets()
        return values

    async def set(self, values: Mapping[str, int]) -> None:
        """All in one request, which a device carries out whole or not at all."""
        await self._ask(hlapi.set_cmd, [(oid, hlapi.Integer(value)) for oid, value in values.items()])

    async def _ask(self, command: Any, pairs: Sequence[tuple[str, Any]]) -> Any:
        try:
            if self._engine is None:
                transport = hlapi.Udp6TransportTarget if ":" in self._address[0] else hlapi.UdpTransportTarget
                self._target = await transport.create(self._address, timeout=TIMEOUT_S, retries=0)
                self._engine = hlapi.SnmpEngine()
            objects = [hlapi.ObjectType(hlapi.ObjectIdentity(oid), value) for oid, value in pairs]
            trouble, status, index, answers = await command(
                self._engine, self._login, self._target, hlapi.ContextData(), *objects, lookupMib=False
            )
        except (PySnmpError, PyAsn1Error, OSError) as error:
            raise NoAnswer(type(error).__name__ if self._engine else "its address cannot be looked up") from None
        if trouble:
            raise NoAnswer(str(trouble))
        if status:
            place = f" at {pairs[int(index) - 1][0]}" if 0 < int(index) <= len(pairs) else ""
            raise Refused(f"{status.prettyPrint()}{place}")
        return answers

    def close(self) -> None:
        """A later request starts afresh, as a v3 cabinet that has restarted needs."""
        if self._engine is not None:
            self._engine.close_dispatcher()
            self._engine = None
