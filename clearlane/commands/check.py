"""`clearlane check`"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from traffic_core.errors import ClearlaneError

if TYPE_CHECKING:
    from traffic_core.street.site import Site

T = TypeVar("T")


def command(
    files: Annotated[list[Path], typer.Argument(help="Site files, a network.json, or folders of them.")],
    cabinet: Annotated[
        bool, typer.Option("--cabinet", help="Also compare each site with the cabinet that it names. It only reads.")
    ] = False,
) -> None:
    """Check site files and road graphs. Every file is reported, and any fault gives exit status 1.

    Warnings do not, unless they would keep the site from driving its pins.

    Example: clearlane check town/sites/main-street.toml
    """
    sound = [_check_folder(path) if path.is_dir() else _check_file(path) for path in files]
    if cabinet and all(sound):
        sound = _check_cabinets(files)
    if not all(sound):
        raise typer.Exit(1)


def _check_file(path: Path) -> bool:
    from traffic_core.files.network_file import load_network_file

    if path.suffix.lower() == ".json":
        return _report(path, partial(load_network_file, path)) is not None
    return _check_site(path) is not None


def _check_site(path: Path) -> "Site | None":
    from edge_agent.wiring.roadside_rules import load_wired_site
    from edge_agent.wiring.roadside_warnings import kept_in_flash, warnings_about
    from traffic_core.street.layout import Layout

    try:
        site, roadside = load_wired_site(path)
    except ClearlaneError as error:
        print(error, file=sys.stderr)
        return None
    layout = Layout(site)
    for warning in (warnings := warnings_about(layout, roadside)):
        print(f"{path}: {warning}", file=sys.stderr)
    if kept_in_flash(layout, roadside):
        return None
    print(f"{path}: ok{', with warnings' if warnings else ''}", flush=True)
    return site


def _check_folder(folder: Path) -> bool:
    from traffic_core.files.network_file import NETWORK_FILE, SITES_FOLDER, check_together, load_network, site_paths

    paths = site_paths(folder / SITES_FOLDER) or site_paths(folder)
    sites = [site for path in paths if (site := _check_site(path))]
    all_sound = len(sites) == len(paths)
    if not (folder / NETWORK_FILE).exists():
        if not paths:
            print(f"{folder}: holds no site files and no {NETWORK_FILE}", file=sys.stderr)
        return all_sound and bool(paths)

    def check_graph() -> bool:
        network = load_network(folder)
        if all_sound:  # or else each faulty site would be reported as missing too
            check_together(network, sites, folder)
        return all_sound

    return bool(_report(folder / NETWORK_FILE, check_graph))


def _check_cabinets(files: list[Path]) -> list[bool]:
    from edge_agent.outputs.ntcip.inspection import inspect
    from edge_agent.wiring.roadside import NtcipOutput
    from edge_agent.wiring.roadside_rules import load_wired_site
    from traffic_core.files.network_file import SITES_FOLDER, site_paths

    paths = [
        path for one in files for path in (site_paths(one / SITES_FOLDER) or site_paths(one) if one.is_dir() else [one])
    ]
    sound = []
    for path in (path for path in paths if path.suffix.lower() != ".json"):
        site, roadside = load_wired_site(path)
        if isinstance(roadside.output, NtcipOutput):
            faults, remarks = inspect(site, roadside.output)
            for fault in faults:
                print(f"{path}: cabinet: {fault}", file=sys.stderr)
            for remark in remarks:
                print(f"{path}: cabinet: note: {remark}", flush=True)
            if not faults:
                print(f"{path}: fits its cabinet", flush=True)
            sound.append(not faults)
    if not sound:
        raise ClearlaneError('--cabinet needs a site file whose [roadside.output] has kind = "ntcip"')
    return sound


def _report(path: Path, load: Callable[[], T]) -> T | None:
    try:
        loaded = load()
    except ClearlaneError as error:
        print(error, file=sys.stderr)
        return None
    print(f"{path}: ok", flush=True)
    return loaded
