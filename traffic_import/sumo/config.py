"""Reads a .sumocfg, keeping what affects traffic and dropping what writes, listens, draws or ignores the seed."""

import functools
import os
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import fromstring

from traffic_core.errors import ClearlaneError
from traffic_core.street.site_rules import suggestion
from traffic_import.scenario import Scenario
from traffic_import.sumo.tools import run_tool
from traffic_import.sumo.xml_files import XmlFile, element, write_xml

DROPPED_SECTIONS = ("configuration", "output", "report", "traci_server", "gui_only")
DROPPED_OPTIONS = ("random", "seed", "device.ssm.file", "device.toc.file")


@dataclass(frozen=True)
class Config:
    values: dict[str, str]
    files: dict[str, list[Path]]  # the options that name files to read


@dataclass(frozen=True)
class _Option:
    name: str
    dropped: bool
    names_files: bool


@functools.cache
def _known_options() -> dict[str, _Option]:
    """SUMO's own list of its options, by every name that each goes by."""
    options = {"osg-view": _Option("osg-view", dropped=True, names_files=False)}  # known to sumo-gui alone
    for section in fromstring(run_tool("sumo", "--save-template", "stdout")):
        for node in section:
            dropped = section.tag in DROPPED_SECTIONS or node.tag in DROPPED_OPTIONS or node.tag.endswith("output")
            option = _Option(node.tag, dropped, node.get("type") == "FILE")
            options |= dict.fromkeys([node.tag, *node.get("synonymes", "").split()], option)
    return options


def read_config(path: Path) -> Config:
    config = Config({}, {})
    for node in (node for top in XmlFile(path) for node in top.iter()):
        value = node.get("value", node.get("v", node.text or "")).strip()
        if not value:
            continue
        if (option := _known_options().get(node.tag)) is None:
            raise ClearlaneError(f'{path}: SUMO has no option "{node.tag}"{suggestion(node.tag, _known_options())}')
        # Some scenarios load only with validation off. Any other setting may fetch schemas from the web.
        if option.dropped and not (option.name.startswith("xml-validation") and value == "never"):
            continue
        if option.names_files:
            names = filter(None, map(str.strip, value.split(",")))
            config.files[option.name] = [_find(name, option.name, path) for name in names]
        else:
            config.values[option.name] = value
    return config


def _find(name: str, option: str, config: Path) -> Path:
    expanded = os.path.expandvars(name)
    for spelling in (expanded, unquote(expanded).replace("\\", "/")):
        if os.path.exists(path := config.parent / spelling):  # noqa: PTH110 (Path.exists raises on overlong names)
            return path.resolve()
    raise ClearlaneError(f'{config}: {option} names "{name}", which does not exist')


def write_config(path: Path, config: Config) -> Path:
    """Files beside the configuration go by their bare names, so the folder's own name may be anything."""
    names = {
        option: ",".join(file.name if file.parent == path.parent else str(file) for file in files)
        for option, files in config.files.items()
        if files
    }
    options = names | config.values
    return write_xml(path, "configuration", (element(name, value=value) for name, value in options.items()))


def with_generated_routes(scenario: Scenario, routes: Path, seed: int, label: str) -> Scenario:
    """A scenario that had no traffic, made fit to run. Its configuration is written beside `routes`."""
    files = {"net-file": [scenario.net_file], "route-files": [routes], "additional-files": [*scenario.additional_files]}
    config = Config({"end": str(scenario.end_s), "seed": str(seed)}, files)
    written = write_config(routes.with_name(routes.name.replace(".rou.xml", ".sumocfg")), config)
    return replace(scenario, config=written, route_files=(routes,), generated=label)
