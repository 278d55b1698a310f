import os
import stat
from datetime import UTC, datetime, timedelta

import pytest

from gateway.errors import GatewayError, InputError
from gateway.signing.keys import KeyFolder
from gateway.signing.verification import verify_text
from tests.signing import authorities


def now():
    return datetime.now(UTC)


@pytest.fixture
def keys(tmp_path):
    folder = KeyFolder(tmp_path / "keys")
    folder.create("INGV", "alerts@ingv.example", now())
    return folder


def test_keys_are_their_owners_alone_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        KeyFolder(tmp_path / "keys").create("INGV", None, now())
    finally:
        os.umask(before)
    assert stat.S_IMODE((tmp_path / "keys").stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "keys").iterdir()} == {0o600}


def test_public_files_hold_no_private_key(keys):
    for path in (keys.certificate_path, keys.all_certificates_path, keys.audit_public_path):
        assert b"PRIVATE" not in path.read_bytes()


def test_creating_twice_keeps_the_first_keys(keys):
    first = keys.signer().fingerprint
    with pytest.raises(InputError, match="already holds keys"):
        keys.create("INGV", None, now())
    assert keys.signer().fingerprint == first


def test_a_long_greek_name_is_cut_to_fit_a_certificate(tmp_path):
    keys = KeyFolder(tmp_path / "keys")
    keys.create("Εθνικό Αστεροσκοπείο Αθηνών, Γεωδυναμικό Ινστιτούτο", None, now())
    assert keys.signer().certificate.subject.rfc4514_string().startswith("CN=Εθνικό Αστεροσκοπείο")


def test_rotation_replaces_both_keys_and_old_bulletins_still_verify(keys):
    old, old_audit = keys.signer(), keys.audit_key().public_key()
    signature = old.sign_detached(b"old")
    keys.rotate("INGV", None, now())
    assert keys.signer().certificate.public_key() != old.certificate.public_key()
    assert keys.certificates() == [keys.signer().certificate, old.certificate]
    assert keys.audit_public_keys() == [keys.audit_key().public_key(), old_audit]
    assert keys.audit_key().public_key() != old_audit
    assert verify_text(b"old", signature, keys.certificates()).certificate == old.certificate
    assert keys.problems(now()) == []


@pytest.mark.parametrize(
    ("kind", "extensions", "days", "message"),
    [
        (["ed25519"], [], 0, "needs an RSA key"),
        (["rsa:1024"], [], 0, "at least 2048 bits"),
        (authorities.EC, [], 91, "expired on"),
        (authorities.EC, [], -1, "not valid before"),
        (authorities.EC, ["extendedKeyUsage=serverAuth"], 0, "not for S/MIME"),
        (authorities.EC, ["keyUsage=keyAgreement"], 0, "does not allow signing"),
    ],
)
def test_an_unfit_certificate_is_refused_and_leaves_nothing(
    tmp_path, kind, extensions, days, message
):
    own = authorities.issue(tmp_path, kind, extensions)
    with pytest.raises(InputError, match=message):
        KeyFolder(tmp_path / "keys").create("X", None, now() + timedelta(days), own.chain, own.key)
    assert not (tmp_path / "keys").exists()


def test_a_refused_rotation_keeps_the_keys(keys, tmp_path):
    own, other = (authorities.issue(tmp_path / name) for name in "ab")
    locked = tmp_path / "locked.key"
    authorities.run(
        "openssl", "pkey", "-in", own.key, "-aes256", "-passout", "pass:x", "-out", locked
    )
    before = {path: path.read_bytes() for path in keys.path.iterdir()}
    for certificate, key, message in [
        (own.chain, other.key, "is not the key of"),
        (own.chain, locked, "passphrase"),
        (own.chain, own.chain, "no private key"),
        (own.key, own.key, "no certificate"),
        (own.chain, None, "give both"),
    ]:
        with pytest.raises(InputError, match=message):
            keys.rotate("INGV", None, now(), certificate, key)
    assert {path: path.read_bytes() for path in keys.path.iterdir()} == before


def test_problems_name_open_permissions(keys):
    (keys.path / "audit.key").chmod(0o640)
    (problem,) = keys.problems(now())
    assert "audit.key is open to other users" in problem


@pytest.mark.parametrize(("days_left", "words"), [(29, "expires on"), (-1, "expired on")])
def test_problems_give_notice_of_expiry(keys, days_left, words):
    assert keys.problems(keys.signer().not_after - timedelta(31)) == []
    (problem,) = keys.problems(keys.signer().not_after - timedelta(days_left))
    assert words in problem


def test_problems_notice_a_certificate_replaced_by_hand(keys, tmp_path):
    keys.certificate_path.write_bytes(authorities.issue(tmp_path).chain.read_bytes())
    (problem,) = keys.problems(now())
    assert "not the certificate that signs" in problem


def test_a_damaged_key_is_named_and_rotation_mends_it(keys):
    (keys.path / "signing.key").write_text("oops")
    with pytest.raises(GatewayError, match=r"signing\.key is damaged"):
        keys.signer()
    assert "is damaged" in keys.problems(now())[0]
    keys.rotate("INGV", None, now())
    assert keys.problems(now()) == []
