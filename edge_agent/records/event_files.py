"""The event log on disk: CSV files that are only ever appended to, the oldest deleted to keep within a size."""

import os
from datetime import UTC, datetime
from pathlib import Path

from edge_agent.records.events import Event, Events

HEADER = b"TimeStamp,DeviceId,EventId,Parameter\n"
PATTERN = "events-v1-{}.csv"  # numbered, since a Pi's clock may be years out when it starts
DIGITS = 8
FILES_KEPT = 20
MAX_PARAMETER = 32_767  # readers hold it in 16 bits


class EventFiles:
    def __init__(self, events: Events, folder: Path, device_id: int, max_bytes: int) -> None:
        self._events, self._folder, self._device_id = events, folder, device_id
        self._max_bytes, self._file_bytes = max_bytes, max_bytes // FILES_KEPT
        self._path: Path | None = None
        self._room_bytes = 0
        self._lost_noted = 0

    def write(self) -> None:
        """Write what has gathered, or raise OSError and count it as lost."""
        events = self._events
        rows = sorted(events.unwritten.popleft() for _ in range(len(events.unwritten)))
        if not rows:
            return
        lost = events.lost
        note = [(rows[0][0], Event.EVENTS_LOST, min(lost - self._lost_noted, MAX_PARAMETER))]
        lines = [self._line(*row) for row in (note + rows if lost > self._lost_noted else rows)]
        try:
            while lines:
                del lines[: self._append(lines)]
        except OSError:
            events.lost += min(len(lines), len(rows))
            raise
        self._lost_noted = lost

    def _line(self, at: float, event: int, parameter: int) -> bytes:
        stamp = datetime.fromtimestamp(at, UTC).replace(tzinfo=None).isoformat(" ", "milliseconds")
        return f"{stamp},{self._device_id},{event:d},{parameter}\n".encode()

    def _append(self, lines: list[bytes]) -> int:
        """Returns how many lines fitted in the present file."""
        if self._path is None or self._room_bytes < len(lines[0]) or not self._path.exists():
            self._path = self._next_file()
        count = 0
        while count < len(lines) and (count == 0 or len(lines[count]) <= self._room_bytes):
            self._room_bytes -= len(lines[count])
            count += 1
        path, self._path = self._path, None  # a write that fails may leave half a line
        with path.open("ab") as file:
            file.write(b"".join([HEADER] * (file.tell() == 0) + lines[:count]))
        self._path = path
        return count

    def _next_file(self) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        paths = sorted(self._folder.glob(PATTERN.format("[0-9]" * DIGITS)))
        number = int(paths[-1].stem[-DIGITS:]) + 1 if paths else 1
        if paths:
            _drop_torn_line(paths[-1])
        used_bytes = self._file_bytes
        for path in reversed(paths):
            size = path.stat().st_size
            used_bytes += size
            if used_bytes > self._max_bytes or not size:
                path.unlink()
        self._room_bytes = self._file_bytes - len(HEADER)
        return self._folder / PATTERN.format(f"{number:0{DIGITS}}")


def _drop_torn_line(path: Path) -> None:
    """A power cut may leave half a line or a run of zeros, either of which stops a CSV reader."""
    with path.open("rb") as file:
        whole_bytes = 0
        for line in file:
            if not line.endswith(b"\n") or b"\0" in line:
                os.truncate(path, whole_bytes)
                return
            whole_bytes += len(line)
