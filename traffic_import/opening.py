"""Opens whatever a user brings as a scenario that SUMO can run without writing outside the work folder."""

import re
from dataclasses import replace
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_import.counts.turning_counts import read_counts
from traffic_import.scenario import CONFIG_SUFFIX, DEFAULT_DURATION_S, Scenario
from traffic_import.sumo.config import Config, read_config, write_config
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.run_files import NOWHERE, RunFiles
from traffic_import.sumo.xml_files import seconds

FILE_NAME = re.compile(
    r"(?P<name>.*?)(?:(?P<config>\.sumocfg)"
    r"|(?P<osm>(?:\.osm(?:\.xml)?(?:\.gz)?)|(?:\.osm)?\.pbf)|(?:\.net)?\.xml(?:\.gz)?)",
    re.IGNORECASE,
)
XML_OPTIONS = ("net-file", "route-files", "additional-files", "weight-files")


def open_scenario(path: Path, work_dir: Path, *, seed: int = 1, counts: Path | None = None) -> Scenario:
    """A scenario that can run. A bare network gets an hour of generated traffic, fitted to `counts` if given."""
    if counts and path.name.lower().endswith(CONFIG_SUFFIX):
        raise ClearlaneError(f"{path}: has traffic of its own; to fit traffic to counts, name its .net.xml instead")
    scenario = open_network(path, work_dir, seed=seed)
    if scenario.config:
        return scenario
    from traffic_import.demand.generated_traffic import write_traffic  # it loads SciPy

    turn_counts = read_counts(counts, import_scenario(scenario).network) if counts else {}
    routes = work_dir.resolve() / "generated.rou.xml"
    label = write_traffic(scenario, routes, seed=seed, counts=turn_counts)
    files = {"net-file": [scenario.net_file], "route-files": [routes]}
    config = Config({"end": str(scenario.end_s), "seed": str(seed)}, files)
    written = write_config(routes.with_name("generated.sumocfg"), config)
    return replace(scenario, config=written, route_files=(routes,), generated=label)


def open_network(path: Path, work_dir: Path, *, seed: int = 1) -> Scenario:
    """As `open_scenario`, but generating no traffic: enough for an import."""
    work_dir = work_dir.resolve()
    work_dir.mkdir(parents=True, exist_ok=True)
    found = FILE_NAME.fullmatch(path.name)
    if found is None:
        raise ClearlaneError(f"{path}: expected a .sumocfg, .net.xml, .net.xml.gz, .osm, .osm.gz or .osm.pbf file")
    if found["config"]:
        return _open_config(path, work_dir, seed)
    if found["osm"]:
        from traffic_import.osm.conversion import convert_osm  # it loads osmium

        net_file, locality = convert_osm(path, work_dir)
        return Scenario(name=found["name"], config=None, net_file=net_file, locality=locality)
    return Scenario(name=found["name"], config=None, net_file=RunFiles(work_dir).clean(path))


def _open_config(path: Path, work_dir: Path, seed: int) -> Scenario:
    config, run_files = read_config(path), RunFiles(work_dir)
    if len(config.files.get("net-file", ())) != 1:
        raise ClearlaneError(f'{path}: it must name one network, as in <net-file value="town.net.xml"/>')
    files = config.files | {
        name: [run_files.clean(file) for file in config.files.get(name, ())] for name in XML_OPTIONS
    }
    begin_s, end_s, step_s = (
        _time_s(config, name, default, path) for name, default in (("begin", "0"), ("end", "-1"), ("step-length", "1"))
    )
    if end_s <= 0:
        end_s = begin_s + DEFAULT_DURATION_S
    if end_s <= begin_s or step_s <= 0:
        raise ClearlaneError(f"{path}: end must be later than begin, and step-length above zero")
    # Unless told otherwise, this device writes a file for each vehicle into the current folder.
    values = config.values | {"seed": str(seed), "device.ssm.file": NOWHERE}
    return Scenario(
        name=path.stem,
        config=write_config(work_dir / "cleaned.sumocfg", Config(values, files)),
        net_file=files["net-file"][0],
        route_files=tuple(files["route-files"]),
        additional_files=tuple(files["additional-files"]),
        begin_s=begin_s,
        end_s=end_s,
        step_s=step_s,
    )


def _time_s(config: Config, option: str, default: str, path: Path) -> float:
    text = config.values.get(option, default)
    try:
        return seconds(text)
    except ValueError:
        raise ClearlaneError(f'{path}: {option} is "{text}"; write seconds (0.5), or a time such as 7:00:00') from None
