"""The list of commands in `clearlane --help`, by what a person wants to do."""

import re
from typing import Any

from typer.core import TyperGroup

PURPOSES = {
    "Try it": ("demo", "emulate", "import", "check"),
    "Run it": ("edge", "controller", "street", "credentials"),
    "Operate it": ("status", "mode", "route", "weights"),
    "Study the models": ("wait", "paper"),
}
SENTENCE_END = re.compile(r"(?<=\.)\s|\n\n")


class GroupedCommands(TyperGroup):
    """Shows the whole first sentence of each command's help, wrapped if need be."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:  # their types' home differs between Typer's releases
        placed = {name for names in PURPOSES.values() for name in names}
        others = tuple(name for name in self.commands if name not in placed)
        width = max(map(len, self.commands))
        for purpose, names in (PURPOSES | {"Other commands": others}).items():
            if names:
                with formatter.section(purpose):
                    formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])

    def _summary(self, name: str) -> str:
        return " ".join(SENTENCE_END.split(self.commands[name].help or "")[0].split())
