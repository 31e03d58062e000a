"""The mode that an operator last set, kept over a restart."""

import logging
import os
from pathlib import Path
from typing import Literal

import msgspec

from traffic_core.messaging.messages import Count, Mode

log = logging.getLogger(__name__)


class SavedMode(msgspec.Struct, frozen=True):
    format: Literal[1]
    mode: Mode
    serial: Count


def load_mode(path: Path) -> SavedMode | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=SavedMode)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, msgspec.DecodeError) as error:
        log.warning("%s: cannot be read (%s); starting in the site file's mode", path, error)
        return None


def save_mode(path: Path, mode: Mode, serial: int) -> None:
    """A power cut leaves the old file or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with draft.open("wb") as file:
        file.write(msgspec.json.encode(SavedMode(1, mode, serial)))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
