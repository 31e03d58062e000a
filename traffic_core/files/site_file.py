"""Site files: one intersection in TOML, for an engineer to read and edit."""

import re
import tomllib
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from traffic_core.errors import ClearlaneError
from traffic_core.files.strict_tables import convert_strictly
from traffic_core.files.text_files import read_text
from traffic_core.street.site import SITE_FORMAT, Site
from traffic_core.street.site_rules import validate

HEADER = """\
# A Clearlane site: one signal controller and the street around it.
# Times are in seconds, lengths in metres and speeds in metres a second.
# After editing, run `clearlane check` on this file.
"""
SURVEY_HEADER = """
# Paths are latitudes and longitudes, from the junction outwards. Numbers are those of the MAP message.
[survey]
"""
POINTS_IN_A_ROW = 4
# What engineers edit most comes first.
TABLE_ORDER = ("groups", "stages", "plan", "crossings", "movements", "approaches", "lanes", "neighbours")
LINE_WIDTH = 120
# The TOML parser takes quadratic time over a dotted key; a site needs two parts at most.
MAX_KEY_PARTS = 32
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^|[{{,])[ \t]*+\[{{0,2}}+(?:[ \t]*+{_KEY_PART}[ \t]*+\.){{{MAX_KEY_PARTS}}}", re.MULTILINE)


def load_site(path: Path, *, allow_untimed: bool = False) -> Site:
    return load_site_file(path, allow_untimed=allow_untimed)[0]


def load_site_file(path: Path, *, allow_untimed: bool = False) -> tuple[Site, dict[str, Any]]:
    """The validated site, and its `[roadside]` table as it stands, which is the edge agent's to parse."""
    raw = _parse(read_text(path), path)
    if raw.get("format", SITE_FORMAT) != SITE_FORMAT:  # before the keys, which another format may name otherwise
        raise ClearlaneError(f"{path}: this version reads only site files with format = {SITE_FORMAT}")
    roadside = raw.pop("roadside", {})
    if not isinstance(roadside, dict):
        raise ClearlaneError(f"{path}: roadside must be one table, headed [roadside]")
    site = convert_strictly(raw, Site, str(path))
    validate(site, str(path), allow_untimed=allow_untimed)
    return site, roadside


def _parse(text: str, path: Path) -> dict[str, Any]:
    too_deep = ClearlaneError(f"{path}: nested too deeply to be a site file")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ClearlaneError(f"{path}: not valid TOML: {error}{_syntax_mend(text, str(error))}") from None


def _syntax_mend(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search(r"=\s*\d+,\d", line):
        return "; write decimals with a point, as in 3.5"
    if re.search("[“”„‘’]", line):
        return '; use straight quotes (")'
    return "; replace the no-break space with a plain one" if "\xa0" in line else ""


def save_site(site: Site, path: Path) -> None:
    path.write_bytes(site_text(site).encode())


def site_text(site: Site) -> str:
    raw = msgspec.to_builtins(site)
    tables = [f"\n[[{name}]]\n{_lines(part)}" for name in TABLE_ORDER for part in raw.pop(name, ())]
    if "cabinet" in raw:
        tables += _nested("cabinet", raw.pop("cabinet"))
    if "survey" in raw:
        tables.append(SURVEY_HEADER + "".join(_rows(key, parts) for key, parts in raw.pop("survey").items()))
    return f"{HEADER}\n{_lines(raw)}{''.join(tables)}"


def _nested(name: str, table: dict[str, Any]) -> list[str]:
    """A table, with each table inside it under a heading of its own."""
    inner = {key: table.pop(key) for key in list(table) if isinstance(table[key], dict)}
    texts = [f"\n[{name}]\n{_lines(table)}"] if table or not inner else []
    for key, values in inner.items():
        lines = (f"{_inline(part)} = {_inline(value)}\n" for part, value in values.items())
        texts.append(f"\n[{name}.{key}]\n{''.join(lines)}")
    return texts


def _rows(key: str, parts: list[dict[str, Any]]) -> str:
    """A row for each surveyed part. A path that does not fit into it goes below."""
    rows = []
    for part in parts:
        points = [f"[{latitude!r}, {longitude!r}]" for latitude, longitude in part.pop("path")]
        fields = "".join(f"{name} = {_inline(value)}, " for name, value in part.items())
        if len(row := f"    {{ {fields}path = [{', '.join(points)}] }},\n") > LINE_WIDTH:
            lines = (", ".join(points[i : i + POINTS_IN_A_ROW]) for i in range(0, len(points), POINTS_IN_A_ROW))
            row = f"    {{ {fields}path = [\n" + "".join(f"        {line},\n" for line in lines) + "    ] },\n"
        rows.append(row)
    return f"{key} = [\n{''.join(rows)}]\n"


def _lines(table: dict[str, Any]) -> str:
    lines = []
    for key, value in table.items():
        line = f"{key} = {_inline(value)}\n"
        if len(line) > LINE_WIDTH and isinstance(value, tuple | list):
            # Not by tomli_w: it would give a list of tables headings, as if this table were the whole file.
            line = f"{key} = [\n" + "".join(f"    {_inline(item)},\n" for item in value) + "]\n"
        lines.append(line)
    return "".join(lines)


def _inline(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_inline(key)} = {_inline(item)}' for key, item in value.items())} }}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")
