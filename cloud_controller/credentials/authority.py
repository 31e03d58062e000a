"""A certificate authority: it signs certificates, and lists of those that are revoked. It touches no file."""

import ipaddress
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, load_pem_private_key
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

AUTHORITY_LIFE = timedelta(days=25 * 365)  # replacing an authority means a visit to every cabinet
CERTIFICATE_LIFE = timedelta(days=5 * 365)
BACKDATED_BY = timedelta(days=1)  # for clocks that run behind


@dataclass(frozen=True)
class KeyPair:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @classmethod
    def from_pem(cls, certificate_pem: bytes, key_pem: bytes) -> Self:
        """Raises ValueError unless the two are sound and belong together."""
        certificate = x509.load_pem_x509_certificate(certificate_pem)
        try:
            key = load_pem_private_key(key_pem, password=None)
        except TypeError:
            raise ValueError("the key is encrypted") from None
        if not isinstance(key, ec.EllipticCurvePrivateKey) or key.public_key() != certificate.public_key():
            raise ValueError("the key does not belong to the certificate")
        return cls(certificate, key)

    @property
    def certificate_pem(self) -> bytes:
        return self.certificate.public_bytes(Encoding.PEM)

    @property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())


def new_authority(title: str, now: datetime) -> KeyPair:
    key = ec.generate_private_key(ec.SECP256R1())
    name = _name(f"{title} {secrets.token_hex(4)}")
    draft = _draft(name, key, now, now + AUTHORITY_LIFE, is_authority=True)
    return KeyPair(draft.issuer_name(name).sign(key, hashes.SHA256()), key)


def certify(authority: KeyPair, common_name: str, now: datetime, hosts: Sequence[str] = ()) -> KeyPair:
    """A server's certificate if there are `hosts`, else a client's. Neither can act as the other."""
    key = ec.generate_private_key(ec.SECP256R1())
    ends = min(now + CERTIFICATE_LIFE, authority.certificate.not_valid_after_utc)
    purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
    draft = (
        _draft(_name(common_name), key, now, ends, is_authority=False)
        .issuer_name(authority.certificate.subject)
        .add_extension(_identifier(authority), critical=False)
        .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
    )
    if hosts:
        draft = draft.add_extension(x509.SubjectAlternativeName(map(_host, hosts)), critical=False)
    return KeyPair(draft.sign(authority.key, hashes.SHA256()), key)


def revocation_list(authority: KeyPair, revoked_at: Mapping[int, datetime], now: datetime) -> bytes:
    """It lasts as long as its authority: a broker whose list has run out refuses everyone."""
    draft = x509.CertificateRevocationListBuilder(
        issuer_name=authority.certificate.subject,
        last_update=now - BACKDATED_BY,
        next_update=authority.certificate.not_valid_after_utc,
        revoked_certificates=[x509.RevokedCertificateBuilder(*entry).build() for entry in revoked_at.items()],
    )
    draft = draft.add_extension(_identifier(authority), critical=False)
    draft = draft.add_extension(x509.CRLNumber(len(revoked_at)), critical=False)
    return draft.sign(authority.key, hashes.SHA256()).public_bytes(Encoding.PEM)


def _draft(
    name: x509.Name, key: ec.EllipticCurvePrivateKey, now: datetime, ends: datetime, *, is_authority: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - BACKDATED_BY)
        .not_valid_after(ends)
        .add_extension(x509.BasicConstraints(ca=is_authority, path_length=0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _identifier(authority: KeyPair) -> x509.AuthorityKeyIdentifier:
    return x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key())


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
