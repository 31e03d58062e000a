"""Opens whatever a user brings as a scenario that SUMO can run without writing outside the work folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_import.corridor.cutting import cut_out
from traffic_import.osm.recognition import root_of
from traffic_import.scenario import CONFIG_SUFFIX, DEFAULT_DURATION_S, Scenario, Side
from traffic_import.sumo.config import Config, read_config, with_generated_routes, write_config
from traffic_import.sumo.run_files import NOWHERE, RunFiles
from traffic_import.sumo.run_options import drivable_options
from traffic_import.sumo.xml_files import seconds
from traffic_import.synchro.tables import is_utdf

FILE_NAME = re.compile(
    r"(?P<name>.*?)(?:(?P<config>\.sumocfg)|(?:(?P<osm>\.osm(?:\.xml|\.json)?|(?:\.osm)?\.pbf)"
    r"|(?P<xml>(?:\.net)?\.xml)|\.json)?(?:\.gz|\.bz2)?)",
    re.IGNORECASE | re.DOTALL,
)
XML_OPTIONS = ("net-file", "route-files", "additional-files", "weight-files")


def open_scenario(
    path: Path,
    work_dir: Path,
    *,
    seed: int = 1,
    counts: Path | None = None,
    drive_on: Side | None = None,
    sites_in: Path | None = None,
    only: Sequence[str] = (),
    hour: str | None = None,
) -> Scenario:
    """A scenario that can run. A bare network gets an hour of generated traffic, fitted to `counts` if given.

    In a Synchro model, `counts` replace the volumes that they cover.
    """
    if counts and path.name.lower().endswith(CONFIG_SUFFIX):
        raise ClearlaneError(f"{path}: has traffic of its own; to fit traffic to counts, name its .net.xml instead")
    if is_utdf(path):
        return _open_utdf(path, work_dir, drive_on, only, seed, counts, hour)
    scenario = open_network(path, work_dir, seed=seed, drive_on=drive_on, sites_in=sites_in, only=only)
    if scenario.config:
        return scenario
    from traffic_import.counts.attaching import with_counts  # these load SciPy
    from traffic_import.demand.generated_traffic import write_traffic
    from traffic_import.timing.made_up_plans import make_up_plans

    scenario = with_counts(scenario, counts, hour) if counts else scenario
    turn_counts = dict(scenario.counted_vph)
    routes = work_dir.resolve() / "generated.rou.xml"
    label, flows = write_traffic(scenario, routes, seed=seed, counts=turn_counts, on_foot=True)
    if turn_counts and scenario.drive_on:
        make_up_plans(scenario, flows)
    return with_generated_routes(scenario, routes, seed, label)


def open_network(
    path: Path,
    work_dir: Path,
    *,
    seed: int = 1,
    drive_on: Side | None = None,
    sites_in: Path | None = None,
    only: Sequence[str] = (),
) -> Scenario:
    """As `open_scenario`, but generating no traffic: enough for an import.

    A map's network is built to fit the folder `sites_in`, where that is given.
    """
    if is_utdf(path):
        return _open_utdf(path, work_dir, drive_on, only, None)
    work_dir = work_dir.resolve()
    work_dir.mkdir(parents=True, exist_ok=True)
    scenario = _open_whole(path, work_dir, seed, drive_on, sites_in, only)
    return cut_out(scenario, only, work_dir, seed) if only else scenario


def _open_utdf(
    path: Path,
    work_dir: Path,
    drive_on: Side | None,
    only: Sequence[str],
    seed: int | None,
    counts: Path | None = None,
    hour: str | None = None,
) -> Scenario:
    from traffic_import.synchro.building import open_utdf  # it loads NumPy

    if drive_on is Side.LEFT:
        raise ClearlaneError(f"{path}: --drive-on is for maps; a UTDF file is built with traffic on the right")
    work_dir.mkdir(parents=True, exist_ok=True)
    return open_utdf(path, work_dir.resolve(), only, seed, counts, hour)


def _open_whole(
    path: Path, work_dir: Path, seed: int, drive_on: Side | None, sites_in: Path | None, only: Sequence[str]
) -> Scenario:
    found = _name_parts(path)
    name = found["name"] or path.name
    if is_map(path):
        from traffic_import.map_opening import open_map  # it loads osmium and SciPy

        return open_map(path, name, work_dir, drive_on, sites_in, only)
    if not (found["config"] or found["xml"] or root_of(path) == "net") and path.exists():
        raise ClearlaneError(
            f"{path}: expected a .sumocfg, a SUMO network, or OpenStreetMap's XML, JSON or PBF; "
            "from Synchro, the combined UTDF file as CSV"
        )
    if drive_on and path.exists():
        raise ClearlaneError(f"{path}: --drive-on is for maps; a SUMO network has its side of the road built in")
    if found["config"]:
        return _open_config(path, work_dir, seed)
    return Scenario(name=name, config=None, net_file=RunFiles(work_dir).clean(path))


def is_map(path: Path) -> bool:
    """By its content; by its name only where that tells nothing, so that a damaged map is refused as one."""
    root, found = root_of(path), _name_parts(path)
    return not found["config"] and (root == "osm" or (root != "net" and bool(found["osm"])))


def _name_parts(path: Path) -> dict[str, str | None]:
    found = FILE_NAME.fullmatch(path.name)
    assert found  # every part is optional
    return found.groupdict()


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
    values, step_s, notes = drivable_options(values, step_s)
    return Scenario(
        name=path.stem,
        config=write_config(work_dir / "cleaned.sumocfg", Config(values, files)),
        net_file=files["net-file"][0],
        route_files=tuple(files["route-files"]),
        additional_files=tuple(files["additional-files"]),
        begin_s=begin_s,
        end_s=end_s,
        step_s=step_s,
        notes=notes,
    )


def _time_s(config: Config, option: str, default: str, path: Path) -> float:
    text = config.values.get(option, default)
    try:
        return seconds(text)
    except ValueError:
        raise ClearlaneError(f'{path}: {option} is "{text}"; write seconds (0.5), or a time such as 7:00:00') from None
