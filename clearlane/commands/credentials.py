"""`clearlane credentials`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from traffic_core.errors import ClearlaneError

DEFAULT_DIR = Path("credentials")
MOST_LISTED = 10

Dir = Annotated[Path, typer.Option("--dir", metavar="DIR", help="Holds the authority, and all that it has issued.")]

command = typer.Typer(
    help="Issue and revoke the broker's certificates.\n\nExample: clearlane credentials issue site main-st",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@command.command()
def issue(
    role: Annotated[Literal["site", "controller", "operator", "broker"], typer.Argument(help="Whom they are for.")],
    names: Annotated[
        list[str] | None, typer.Argument(help="Site ids, operators' names, or the broker's host names and addresses.")
    ] = None,
    network: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Every site of this folder from `clearlane import`.")
    ] = None,
    root: Dir = DEFAULT_DIR,
) -> None:
    """Write a folder of credentials for each holder. The first use creates the authority.

    It is safe to repeat: it replaces only credentials that are missing, revoked or in their last year.

    Example: clearlane credentials issue site main-st
    """
    from cloud_controller.credentials import folder
    from cloud_controller.credentials.holders import holders_of
    from traffic_core.files.network_file import load_sites

    if network and role != "site":
        raise ClearlaneError("--network names sites; use it with `issue site`")
    site_ids = [site.id for site in load_sites(network)] if network else []
    issued = folder.issue(root, holders_of(role, [*(names or []), *site_ids]))
    if len(issued) > MOST_LISTED:
        new = sum(one.is_new for one in issued)
        print(f"issued {new} and kept {len(issued) - new} in {issued[0].folder.parent}")
    else:
        for one in issued:
            print(f"{'issued' if one.is_new else 'kept'} {one.folder}, valid until {one.expires:%Y-%m-%d}")


@command.command()
def revoke(
    role: Annotated[Literal["site", "controller", "operator"], typer.Argument(help="Whose they are.")],
    names: Annotated[list[str] | None, typer.Argument(help="Site ids, or operators' names.")] = None,
    root: Dir = DEFAULT_DIR,
) -> None:
    """Revoke every certificate that a holder was given. It takes effect once the broker has the new list.

    Example: clearlane credentials revoke site main-st
    """
    from cloud_controller.credentials import folder
    from cloud_controller.credentials.holders import holders_of

    count = folder.revoke(root, holders_of(role, names or []))
    print(f"revoked {count} certificate{'s' * (count != 1)}")
    print(f"Now give the broker {root / folder.REVOCATION_LIST} and restart it: only a restart ends open connections.")
