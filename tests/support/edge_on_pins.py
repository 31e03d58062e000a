"""The command line on an emulated board: `python -m tests.support.edge_on_pins JOURNAL edge SITE.toml`.

Each change of a pin is appended to JOURNAL, and each line "PIN LEVEL" on standard input drives an input.
"""

import sys
import threading
import time
from pathlib import Path

from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPin

from clearlane.main import main

journal = Path(sys.argv.pop(1))


class JournalledPin(MockPin):
    def _change_state(self, value):
        if changed := super()._change_state(value):
            self._note(int(value))
        return changed

    def close(self):
        self._note(0)  # a pin that is let go lights nothing
        super().close()

    def _note(self, level):
        with journal.open("a") as file:
            file.write(f"{time.monotonic()} {self.info.name.removeprefix('GPIO')} {level}\n")


def drive_inputs(board):
    for line in sys.stdin.buffer.raw:
        number, level = map(int, line.split())
        board.pin(number).drive_high() if level else board.pin(number).drive_low()


Device.pin_factory = MockFactory(pin_class=JournalledPin)
threading.Thread(target=drive_inputs, args=[Device.pin_factory], daemon=True).start()
main()
