"""A network's folder: the road graph in `network.json`, and each site in `sites/<id>.toml`."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import msgspec

from traffic_core.errors import ClearlaneError
from traffic_core.files.site_file import load_site, site_text
from traffic_core.files.strict_tables import convert_strictly
from traffic_core.files.text_files import MEGABYTE, read_text
from traffic_core.street.network import NETWORK_FORMAT, Network
from traffic_core.street.site import Site
from traffic_core.street.site_rules import MAX_FAULTS_SHOWN

log = logging.getLogger(__name__)

NETWORK_FILE = "network.json"
SITES_FOLDER = "sites"
# Digests of the site files as they were written, by which an edited file is told from an untouched one.
DIGESTS_FILE = ".imported"
# About a million roads: more than the largest cities have.
MAX_NETWORK_BYTES = 1000 * MEGABYTE


def load_network(folder: Path) -> Network:
    return load_network_file(folder / NETWORK_FILE)


def load_network_file(path: Path) -> Network:
    text = read_text(path, MAX_NETWORK_BYTES)
    try:
        raw = msgspec.json.decode(text)
    except RecursionError:
        raise ClearlaneError(f"{path}: nested too deeply to be a road graph") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise ClearlaneError(f"{path}: {error}; `clearlane import` writes this file") from None
    if isinstance(raw, dict) and raw.get("format", NETWORK_FORMAT) != NETWORK_FORMAT:
        raise ClearlaneError(f"{path}: this version reads only format {NETWORK_FORMAT}; import the network again")
    network = convert_strictly(raw, Network, str(path))
    _refuse(_graph_faults(network), path)
    return network


def site_paths(folder: Path) -> list[Path]:
    """The site files in a folder. Hidden files, such as those that editors and macOS leave, do not count."""
    return sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() == ".toml")


def load_sites(folder: Path) -> list[Site]:
    if not (folder / SITES_FOLDER).is_dir() and not (folder / NETWORK_FILE).is_file():
        raise ClearlaneError(f"{folder}: not a network's folder; make one with `clearlane import`")
    sites = [load_site(path) for path in site_paths(folder / SITES_FOLDER)]
    _refuse(_repeated("site", [site.id.lower() for site in sites]), folder / SITES_FOLDER)
    return sites


def check_together(network: Network, sites: Sequence[Site], folder: Path) -> None:
    """Refuse a road graph and sites that are each sound but do not belong together."""
    _refuse(_repeated("site", [site.id.lower() for site in sites]), folder / SITES_FOLDER)
    _refuse(_signal_faults(network, sites), folder / NETWORK_FILE)


def save_network(folder: Path, network: Network, sites: Sequence[Site], *, overwrite: bool = False) -> list[Path]:
    """Write the folder. Site files that someone edited or added stay unless `overwrite`, and are returned."""
    sites_folder = folder / SITES_FOLDER
    sites_folder.mkdir(parents=True, exist_ok=True)
    digests_path = sites_folder / DIGESTS_FILE
    contents = {sites_folder / f"{site.id}.toml": site_text(site).encode() for site in sites}
    digests = [_digest(content) for content in contents.values()]
    untouched = {*digests, *(read_text(digests_path).split() if digests_path.exists() else ())}
    kept = []
    for path in site_paths(sites_folder):
        if _digest(path.read_bytes()) in untouched or (overwrite and path in contents):
            path.unlink()
        else:
            log.warning("%s: kept as it is, because it was edited; delete it to import it afresh", path)
            kept.append(path)
    for path, content in contents.items():
        if not path.exists():
            path.write_bytes(content)
    digests_path.write_text("\n".join(digests) + "\n", encoding="ascii")
    (folder / NETWORK_FILE).write_bytes(msgspec.json.encode(network) + b"\n")
    return kept


def _digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:32]


def _refuse(faults: Iterator[str], source: Path) -> None:
    if shown := [f"{source}: {fault}" for fault in islice(faults, MAX_FAULTS_SHOWN)]:
        raise ClearlaneError("\n".join(shown))


def _repeated(kind: str, ids: list[str]) -> Iterator[str]:
    return (f'the {kind} id "{name}" is used twice' for name, count in Counter(ids).items() if count > 1)


def _graph_faults(network: Network) -> Iterator[str]:
    yield from _repeated("junction", [junction.id for junction in network.junctions])
    yield from _repeated("road", [road.id for road in network.roads])
    junctions = {junction.id for junction in network.junctions}
    roads = {road.id for road in network.roads}
    for road in network.roads:
        for name in (road.start, road.end):
            if name not in junctions:
                yield f'road "{road.id}" names the junction "{name}", which does not exist'
    for turn in network.turns:
        owner = f'the turn from "{turn.from_road}" to "{turn.to_road}"'
        for name in (turn.from_road, turn.to_road):
            if name not in roads:
                yield f'{owner} names the road "{name}", which does not exist'
        if (turn.site is None) != (turn.movement is None):
            yield f"{owner} needs both a site and a movement, or neither"


def _signal_faults(network: Network, sites: Sequence[Site]) -> Iterator[str]:
    movements = {site.id: {movement.id for movement in site.movements} for site in sites}
    for site, movement in dict.fromkeys((turn.site, turn.movement) for turn in network.turns if turn.site):
        if site not in movements:
            yield f'the site "{site}" has no file in {SITES_FOLDER}/; import the network again to restore it'
        elif movement not in movements[site]:
            yield f'a turn names the movement "{movement}", which the site "{site}" does not have'
