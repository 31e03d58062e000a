import ssl
from datetime import UTC, datetime

import pytest

from cloud_controller.credentials.authority import certify, new_authority
from traffic_core.messaging.certificates import expiry_of_der, expiry_of_pem


@pytest.mark.parametrize("year", [1990, 2026, 2060])  # a time is written in another way from 2050
def test_the_expiry_is_that_which_cryptography_reads(year):
    now = datetime(year, 3, 4, 5, 6, 7, tzinfo=UTC)
    authority = new_authority("sites", now)
    for pair in (authority, certify(authority, "main-st", now)):
        expiry = pair.certificate.not_valid_after_utc.timestamp()
        assert expiry_of_pem(b"a comment\n" + pair.certificate_pem + authority.certificate_pem) == expiry


def test_what_is_no_certificate_has_no_expiry():
    der = ssl.PEM_cert_to_DER_cert(new_authority("sites", datetime.now(UTC)).certificate_pem.decode())
    assert expiry_of_pem(b"nothing") is None
    assert {expiry_of_der(der[:length]) for length in range(60)} == {None}
