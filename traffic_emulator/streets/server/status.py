"""`status.json`: how the street and its lamps are doing, rewritten each second."""

from pathlib import Path

import msgspec
from msgspec import Struct

STATUS_FILE = "status.json"
STATUS_FORMAT = 1


class SignalStatus(Struct, kw_only=True):
    aspects: str
    driven: bool  # by an agent; else it is clearing or flashing
    takeovers: int  # how often it lost its agent
    passed: int  # vehicles over its stop lines
    breaches: dict[str, int]  # of the safety audit, by kind


class Status(Struct, kw_only=True):
    format: int = STATUS_FORMAT
    seconds: int  # of traffic so far
    lost_s: float  # real time that the street could not keep up with
    signals: dict[str, SignalStatus]


def write_status(folder: Path, status: Status) -> None:
    draft = folder / f".{STATUS_FILE}"
    draft.write_bytes(msgspec.json.encode(status))
    draft.replace(folder / STATUS_FILE)


def read_status(folder: Path) -> Status:
    return msgspec.json.decode((folder / STATUS_FILE).read_bytes(), type=Status)
