"""The credentials folder: the two authorities, the ledger of what they have signed, and a folder for each holder."""

import fcntl
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import msgspec

from cloud_controller.credentials.authority import KeyPair, certify, new_authority, revocation_list
from cloud_controller.credentials.holders import Holder, Realm, Role
from traffic_core.errors import ClearlaneError

RENEW_WITHIN = timedelta(days=365)  # so that issuing twice a year keeps every certificate alive
REALMS: tuple[Realm, ...] = get_args(Realm)
LEDGER = "authority/ledger.json"
REVOCATION_LIST = "broker/crl.pem"


class Entry(msgspec.Struct, kw_only=True, omit_defaults=True):
    role: Role
    name: str = ""
    hosts: tuple[str, ...] = ()
    expires: datetime
    revoked: datetime | None = None


class Ledger(msgspec.Struct, kw_only=True):
    format: Literal[1]
    certificates: dict[str, Entry]  # by serial number, in hexadecimal


class Issued(NamedTuple):
    folder: Path
    expires: datetime
    is_new: bool


def issue(root: Path, holders: Sequence[Holder], now: datetime | None = None) -> list[Issued]:
    """Give each holder a folder under `root`. Credentials that are there, and good for long, stay as they are."""
    now = now or datetime.now(UTC).replace(microsecond=0)
    with _locked(root):
        if not (root / LEDGER).exists():
            _found(root, now)
        ledger, authorities = _read(root)
        issued, fresh = [], {}
        for holder in holders:
            folder = root / holder.folder
            entry = _present_entry(folder, ledger)
            is_theirs = entry is not None and Holder(entry.role, entry.name, entry.hosts) == holder
            if entry is None or not is_theirs or entry.revoked or entry.expires - now < RENEW_WITHIN:
                pair = fresh[folder] = certify(authorities[holder.realm], holder.common_name, now, holder.hosts)
                expires = pair.certificate.not_valid_after_utc
                entry = Entry(role=holder.role, name=holder.name, hosts=holder.hosts, expires=expires)
                ledger.certificates[_serial(pair)] = entry
            issued.append(Issued(folder, entry.expires, folder in fresh))
        _save(root, ledger, authorities, now)  # first, so that no certificate exists that cannot be revoked
        for folder, _, _ in issued:
            _write(folder / "ca.pem", authorities["staff"].certificate_pem)
        for folder, pair in fresh.items():
            _write(folder / "key.pem", pair.key_pem)
            _write(folder / "cert.pem", pair.certificate_pem)
    return issued


def revoke(root: Path, holders: Sequence[Holder]) -> int:
    """Put every certificate that the holders were ever given on the broker's list. Returns how many that is."""
    if not (root / LEDGER).exists():
        raise ClearlaneError(f"{root} holds no authority; name the folder that issued the credentials with --dir")
    now = datetime.now(UTC).replace(microsecond=0)
    with _locked(root):
        ledger, authorities = _read(root)
        theirs: dict[Holder, list[Entry]] = {holder: [] for holder in holders}
        for entry in ledger.certificates.values():
            theirs.get(Holder(entry.role, entry.name), []).append(entry)
        for holder, entries in theirs.items():
            if not entries:
                raise ClearlaneError(f"nothing is revoked: {root / LEDGER} lists no credentials for {holder}")
            for entry in entries:
                entry.revoked = entry.revoked or now
        _save(root, ledger, authorities, now)
    return sum(map(len, theirs.values()))


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    (root / "authority").mkdir(mode=0o700, exist_ok=True)
    with (root / "authority/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _authority_paths(root: Path, realm: Realm) -> tuple[Path, Path]:
    return root / f"authority/{realm}-ca.pem", root / f"authority/{realm}-key.pem"


def _found(root: Path, now: datetime) -> None:
    if (root / REVOCATION_LIST).exists():
        raise ClearlaneError(f"{root / LEDGER} is missing; restore it, or start a new authority in an empty folder")
    for realm in REALMS:
        authority = new_authority(f"Clearlane {realm} authority", now)
        certificate_path, key_path = _authority_paths(root, realm)
        _write(certificate_path, authority.certificate_pem)
        _write(key_path, authority.key_pem)
    _write(root / LEDGER, msgspec.json.encode(Ledger(format=1, certificates={})))


def _read(root: Path) -> tuple[Ledger, dict[Realm, KeyPair]]:
    try:
        ledger = msgspec.json.decode((root / LEDGER).read_bytes(), type=Ledger)
        return ledger, {realm: _read_pair(*_authority_paths(root, realm)) for realm in REALMS}
    except (ValueError, msgspec.DecodeError, FileNotFoundError) as error:
        raise ClearlaneError(f"{root / 'authority'} is damaged ({error}); restore it from a backup") from None


def _read_pair(certificate_path: Path, key_path: Path) -> KeyPair:
    return KeyPair.from_pem(certificate_path.read_bytes(), key_path.read_bytes())


def _serial(pair: KeyPair) -> str:
    return f"{pair.certificate.serial_number:x}"


def _present_entry(folder: Path, ledger: Ledger) -> Entry | None:
    try:
        return ledger.certificates.get(_serial(_read_pair(folder / "cert.pem", folder / "key.pem")))
    except (ValueError, FileNotFoundError):
        return None


def _save(root: Path, ledger: Ledger, authorities: dict[Realm, KeyPair], now: datetime) -> None:
    """Write the ledger, and what the broker must know of it."""
    revoked_at: dict[Realm, dict[int, datetime]] = {realm: {} for realm in REALMS}
    for serial, entry in ledger.certificates.items():
        if entry.revoked:
            revoked_at[Holder(entry.role).realm][int(serial, 16)] = entry.revoked
    _write(root / LEDGER, msgspec.json.format(msgspec.json.encode(ledger)))
    _write(root / REVOCATION_LIST, b"".join(revocation_list(authorities[r], revoked_at[r], now) for r in REALMS))
    _write(root / "broker/site-ca.pem", authorities["site"].certificate_pem)


def _write(path: Path, content: bytes) -> None:
    """A file that only its owner can read, from its first byte, and that nobody sees half written."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
        draft.write(content)
    Path(draft.name).replace(path)
