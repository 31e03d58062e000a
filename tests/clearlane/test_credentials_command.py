import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from typer.testing import CliRunner

from clearlane.commands.credentials import command
from cloud_controller.credentials.folder import issue, revoke
from cloud_controller.credentials.holders import holders_of
from tests.support.crossroads import crossroads
from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import save_network
from traffic_core.street.network import NETWORK_FORMAT, Network


def run(root, *words):
    result = CliRunner().invoke(command, [*map(str, words), "--dir", str(root)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def serial(folder):
    return x509.load_pem_x509_certificate((folder / "cert.pem").read_bytes()).serial_number


def revoked_sites(root):
    return {entry.serial_number for entry in x509.load_pem_x509_crl((root / "broker/crl.pem").read_bytes())}


def test_the_first_use_creates_the_authority_and_keeps_every_key_private(tmp_path):
    line = [sys.executable, "-m", "clearlane", "credentials", "issue", "site", "main-st"]
    result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, umask=0, check=True)
    assert result.stdout.startswith("issued credentials/sites/main-st, valid until")
    root = tmp_path / "credentials"
    assert {path.name for path in (root / "sites/main-st").iterdir()} == {"ca.pem", "cert.pem", "key.pem"}
    keys = list(root.rglob("*key.pem"))
    assert [stat.S_IMODE(path.stat().st_mode) for path in keys] == [0o600] * 3
    assert all(stat.S_IMODE(path.parent.stat().st_mode) == 0o700 for path in keys)


def test_issuing_again_keeps_good_credentials_and_replaces_old_or_damaged_ones(tmp_path):
    run(tmp_path, "issue", "site", "good", "damaged", "swapped")
    issue(tmp_path, holders_of("site", ["old"]), now=datetime.now(UTC) - timedelta(days=4.5 * 365))
    sites = tmp_path / "sites"
    (sites / "damaged/key.pem").write_text("rubbish")
    for name in ("cert.pem", "key.pem"):
        (sites / "swapped" / name).write_bytes((sites / "good" / name).read_bytes())
    before = {path.name: serial(path) for path in sites.iterdir()}
    run(tmp_path, "issue", "site", *before)
    assert [name for name in before if serial(sites / name) == before[name]] == ["good"]


def test_a_network_folder_gives_each_of_its_sites_credentials(tmp_path):
    sites = [crossroads(f"site-{number}") for number in range(12)]
    network = Network(format=NETWORK_FORMAT, name="town", geographic=False, junctions=(), roads=(), turns=())
    save_network(tmp_path / "town", network, sites)
    assert run(tmp_path / "keys", "issue", "site", "--network", tmp_path / "town").startswith("issued 12 and kept 0")
    assert {path.name for path in (tmp_path / "keys/sites").iterdir()} == {site.id for site in sites}


def test_revoking_covers_every_certificate_of_a_holder_and_no_other(tmp_path):
    run(tmp_path, "issue", "site", "a", "b")
    first = serial(tmp_path / "sites/a")
    (tmp_path / "sites/a/key.pem").unlink()
    run(tmp_path, "issue", "site", "a")
    assert "restart" in run(tmp_path, "revoke", "site", "a")
    assert revoked_sites(tmp_path) == {first, serial(tmp_path / "sites/a")}


def test_commands_that_run_at_once_share_one_authority_and_lose_nothing(tmp_path):
    holders = holders_of("site", [f"site-{number}" for number in range(8)])
    with ThreadPoolExecutor(len(holders)) as pool:
        list(pool.map(lambda holder: issue(tmp_path, [holder]), holders))
    assert revoke(tmp_path, holders) == len(holders)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("issue site clearlane:controller", "cannot name any site"),
        ("issue site ../up", "cannot name any site"),
        ("issue site a/#", "cannot name any site"),
        ("issue operator", "give the operator's name"),
        ("issue controller one", "takes no name"),
        ("issue broker mqtts://host:8883", "leave out any scheme"),
        ("issue operator ann --network town", "use it with `issue site`"),
        ("revoke site known unknown", "no credentials for site unknown"),
        ("revoke operator known", "no credentials for operator known"),
    ],
)
def test_bad_input_is_refused_with_its_mend(tmp_path, words, complaint):
    run(tmp_path, "issue", "site", "known")
    with pytest.raises(ClearlaneError, match=complaint):
        run(tmp_path, *words.split())
    assert not revoked_sites(tmp_path)


def test_a_lost_or_damaged_ledger_never_starts_a_new_authority(tmp_path):
    with pytest.raises(ClearlaneError, match="holds no authority"):
        run(tmp_path, "revoke", "site", "a")
    run(tmp_path, "issue", "site", "a")
    (tmp_path / "authority/ledger.json").write_text("{")
    with pytest.raises(ClearlaneError, match="is damaged"):
        run(tmp_path, "issue", "site", "b")
    (tmp_path / "authority/ledger.json").unlink()
    with pytest.raises(ClearlaneError, match="is missing"):
        run(tmp_path, "issue", "site", "b")
