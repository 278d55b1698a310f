"""Signatures, judged by the tools that recipients already have."""

import email

import capvalidator
import pytest

from gateway.signing.signer import signature_fingerprint
from tests.signing.authorities import run
from tests.signing.samples import CAP, ENTITY, HEADERS, TEXT


@pytest.mark.parametrize("content", [TEXT, b"mixed\r\nline\nends\r\r\n\x00\xff"])
def test_openssl_accepts_a_detached_signature_over_the_exact_bytes(identity, tmp_path, content):
    (tmp_path / "signature").write_bytes(identity.signer.sign_detached(content))

    def accepted(received):
        (tmp_path / "text").write_bytes(received)
        command = ["cms", "-verify", "-binary", "-inform", "DER", "-CAfile", identity.anchor]
        files = ["-in", tmp_path / "signature", "-content", tmp_path / "text"]
        return run("openssl", *command, *files).returncode == 0

    assert accepted(content)
    assert not accepted(content.replace(b"\n", b"\r\n"))
    assert not accepted(content + b"x")


@pytest.mark.parametrize("line_end", [b"\r\n", b"\n"])
def test_openssl_accepts_a_mail_and_returns_the_entity_untouched(identity, tmp_path, line_end):
    mail = (HEADERS + identity.signer.sign_mime(ENTITY)).replace(b"\r\n", line_end)
    command = ["cms", "-verify", "-in", tmp_path / "mail", "-CAfile", identity.anchor]
    (tmp_path / "mail").write_bytes(mail)
    assert run("openssl", *command).stdout == ENTITY
    (tmp_path / "mail").write_bytes(mail.replace(b"ADVISORY", b"WATCH"))
    assert run("openssl", *command).returncode != 0


def test_a_signed_entity_is_fit_for_any_relay(identity):
    signed = identity.signer.sign_mime(ENTITY)
    assert signed.isascii()
    assert all(len(line) <= 78 and b"\n" not in line for line in signed.split(b"\r\n"))
    parts = list(email.message_from_bytes(signed).walk())
    assert [part.get_content_type() for part in parts] == [
        "multipart/signed",
        "text/plain",
        "application/pkcs7-signature",
    ]
    assert not any(part.defects for part in parts)


@pytest.mark.parametrize("entity", [b"A: b\n\ntext\n", b"A: b\r\n\r\n\xc3\xab\r\n"])
def test_an_entity_that_a_relay_would_alter_is_refused(identity, entity):
    with pytest.raises(ValueError, match="7-bit with CRLF"):
        identity.signer.sign_mime(entity)


def test_xmlsec1_and_capvalidator_accept_cap_until_it_is_changed(identity, tmp_path):
    def verdicts(cap):
        (tmp_path / "cap.xml").write_bytes(cap)
        xmlsec = run("xmlsec1", "--verify", "--trusted-pem", identity.anchor, tmp_path / "cap.xml")
        return xmlsec.returncode == 0, capvalidator.validate_cap_message(cap, strict=True).passed

    signed = identity.signer.sign_xml(CAP)
    assert verdicts(signed) == (True, True)
    assert verdicts(signed.replace(b"Exercise", b"Actual")) == (False, False)


def test_the_certificate_fingerprint_is_the_one_openssl_prints(identity):
    printed = run(
        "openssl", "x509", "-in", identity.certificate, "-noout", "-fingerprint", "-sha256"
    )
    assert printed.stdout.decode().strip().split("=")[1] == identity.signer.fingerprint


def test_a_signature_fingerprint_is_the_start_of_its_sha256():
    assert signature_fingerprint(b"abc") == "BA78 16BF 8F01 CFEA"  # FIPS 180's example
