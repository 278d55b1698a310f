"""The `verify` command, as a subscriber runs it."""

import base64
import contextlib
import re
import ssl
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.errors import GatewayError
from gateway.signing.keys import KeyFolder
from gateway.signing.signer import signature_fingerprint
from gateway.signing.verification import verify_file
from tests.signing import authorities
from tests.signing.samples import CAP, ENTITY, HEADERS, TEXT
from tests.support import cli

KINDS = ["text", "mail", "cap"]


def save(signer, kind, folder, change=lambda data: data):
    """The file as a subscriber has it."""
    path = folder / "received"
    if kind == "text":
        path.write_bytes(change(TEXT))
        (folder / "received.p7s").write_bytes(signer.sign_detached(TEXT))
    elif kind == "mail":
        path.write_bytes(change(HEADERS + signer.sign_mime(ENTITY)))
    else:
        path.write_bytes(change(signer.sign_xml(CAP)))
    return path


def new_keys(folder, days_ago=0):
    keys = KeyFolder(folder / "keys")
    keys.create("INGV", None, datetime.now(UTC) - timedelta(days_ago))
    return keys


def assert_refused(run, words):
    assert (run.code, run.out) == (1, "")
    assert words in run.err


@pytest.mark.parametrize("kind", KINDS)
def test_a_genuine_message_verifies_and_only_what_was_signed_is_shown(identity, tmp_path, kind):
    run = cli("verify", save(identity.signer, kind, tmp_path), "--cert", identity.certificate)
    assert (run.code, run.err) == (0, "")
    assert identity.signer.fingerprint in run.out
    assert "ADVISORY" in run.out
    assert kind == "text" or "Durrës" in run.out
    assert "Unsigned words" not in run.out


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_message_is_refused(identity, tmp_path, kind):
    path = save(identity.signer, kind, tmp_path, lambda data: data.replace(b"ADVISORY", b"WATCH"))
    assert_refused(cli("verify", path, "--cert", identity.certificate), "not what was signed")


@pytest.mark.parametrize("kind", KINDS)
def test_another_signer_of_the_same_name_is_refused(identity, tmp_path, kind):
    path = save(new_keys(tmp_path).signer(), kind, tmp_path)
    assert_refused(cli("verify", path, "--cert", identity.certificate), "not made with the key")


@pytest.mark.parametrize("content", [TEXT, HEADERS + ENTITY, CAP])
def test_an_unsigned_message_is_refused(tmp_path, content):
    (tmp_path / "received").write_bytes(content)
    run = cli("verify", tmp_path / "received", "--cert", new_keys(tmp_path).certificate_path)
    assert_refused(run, "NOT verified")


def test_a_signature_by_openssl_verifies_but_not_one_by_the_chains_authority(tmp_path):
    own, text = authorities.issue(tmp_path, authorities.RSA), tmp_path / "text"
    keys = KeyFolder(tmp_path / "keys")
    keys.create("INGV", None, datetime.now(UTC), own.chain, own.key)
    text.write_bytes(TEXT)
    for certificate, key, code in [
        (keys.certificate_path, own.key, 0),
        (own.authority, own.authority_key, 1),
    ]:
        command = ["cms", "-sign", "-binary", "-in", text, "-outform", "PEM", "-out", f"{text}.p7s"]
        authorities.run(
            "openssl", *command, "-signer", certificate, "-inkey", key
        ).check_returncode()
        assert cli("verify", text, "--cert", own.chain).code == code


@pytest.mark.parametrize("encode", [bytes, base64.b64encode, base64.encodebytes])
def test_a_signature_has_one_fingerprint_in_any_encoding(tmp_path, encode):
    keys = new_keys(tmp_path)
    signature = keys.signer().sign_detached(TEXT)
    (tmp_path / "signature").write_bytes(encode(signature))
    options = ["--cert", keys.certificate_path, "--signature", tmp_path / "signature", "--json"]
    result = cli("verify", "-", *options, stdin=TEXT).json
    assert result["signature_fingerprint"] == signature_fingerprint(signature)
    assert result["text"] == TEXT.decode()


def enveloped(text):
    return b"\x01\r\r\n042\r\r\n" + text.replace(b"\n", b"\r\r\n") + b"\x03"


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("text", enveloped),
        ("text", lambda text: b"00000099AN" + enveloped(text)),
        ("text", lambda text: text.decode().replace("\n", "\r\n").encode("utf-16")),
        ("mail", lambda mail: mail.replace(b"\r\n", b"\n")),
        ("mail", lambda mail: b"From a@b.example Tue Nov 26\nReceived: by x\n\tfor y\n" + mail),
        ("mail", lambda mail: mail.decode().encode("utf-16")),
        ("mail", lambda mail: mail + b"FORGED epilogue\r\n"),
        ("cap", lambda cap: b"\xef\xbb\xbf" + cap.replace(b"\n", b"\r\n")),
        ("cap", lambda cap: cap.replace(b"<status>", b"<status><!--FORGED-->")),
    ],
)
def test_what_transport_adds_is_passed_over_and_not_shown(tmp_path, kind, change):
    keys = new_keys(tmp_path)
    run = cli(
        "verify", save(keys.signer(), kind, tmp_path, change), "--cert", keys.certificate_path
    )
    assert run.code == 0
    assert "FORGED" not in run.out


def with_third_part(mail):
    boundary = re.search(rb"--signed-\w+", mail)[0]
    return mail.replace(boundary + b"--", boundary + b"\r\n\r\nFORGED\r\n" + boundary + b"--")


def forwarded(mail):
    head = b"Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\nFORGED\r\n--b\r\n"
    return head + mail + b"--b--\r\n"


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("text", lambda text: enveloped(text) + enveloped(b"FORGED\n")),
        ("text", lambda text: text + b"FORGED\n"),
        ("mail", with_third_part),
        ("mail", forwarded),
        ("cap", lambda cap: b"<alert><note>FORGED</note>%b</alert>" % cap.split(b"?>")[1]),
        (
            "cap",
            lambda cap: cap.replace(b"</ds:KeyInfo>", b"</ds:KeyInfo><ds:Object>X</ds:Object>"),
        ),
    ],
)
def test_a_genuine_part_does_not_vouch_for_what_is_put_around_it(tmp_path, kind, change):
    keys = new_keys(tmp_path)
    run = cli(
        "verify", save(keys.signer(), kind, tmp_path, change), "--cert", keys.certificate_path
    )
    assert_refused(run, "NOT verified")


@pytest.mark.parametrize("kind", KINDS)
def test_a_bulletin_under_a_retired_and_expired_certificate_verifies_with_a_warning(tmp_path, kind):
    keys = new_keys(tmp_path, days_ago=2000)
    path = save(keys.signer(), kind, tmp_path)
    keys.rotate("INGV", None, datetime.now(UTC))
    assert cli("verify", path, "--cert", keys.certificate_path).code == 1
    run = cli("verify", path, "--cert", keys.all_certificates_path)
    assert run.code == 0
    assert "expired on" in run.err


def test_a_certificate_saved_as_utf_16_or_der_pins_too(tmp_path):
    keys = new_keys(tmp_path)
    path, pem = save(keys.signer(), "text", tmp_path), keys.certificate_path.read_text()
    for saved in (pem.encode("utf-16"), ssl.PEM_cert_to_DER_cert(pem)):
        (tmp_path / "pinned").write_bytes(saved)
        assert cli("verify", path, "--cert", tmp_path / "pinned").code == 0


def test_bad_input_exits_with_2(tmp_path):
    keys = new_keys(tmp_path)
    path, pinned = save(keys.signer(), "text", tmp_path), ["--cert", keys.certificate_path]
    (tmp_path / "empty").touch()
    (tmp_path / "cut.xml").write_bytes(CAP[:100])
    for arguments, words in [
        ([tmp_path / "absent", *pinned], "cannot read"),
        ([tmp_path / "empty", *pinned], "is empty"),
        ([tmp_path / "cut.xml", *pinned], "not valid XML"),
        ([path, *pinned, "--signature", tmp_path / "absent"], "cannot read"),
        ([path, "--cert", path], "no certificate"),
    ]:
        run = cli("verify", *arguments)
        assert run.code == 2
        assert words in run.err


@pytest.mark.parametrize("kind", KINDS)
def test_damage_anywhere_never_crashes_and_never_changes_what_is_shown(tmp_path, kind):
    keys = new_keys(tmp_path)
    path = save(keys.signer(), kind, tmp_path)
    genuine = verify_file(path, keys.certificate_path).text
    victim = tmp_path / "received.p7s" if kind == "text" else path
    whole = victim.read_bytes()

    @settings(max_examples=150)
    @given(st.floats(0, 1, exclude_max=True), st.binary(max_size=2))
    def check(where, noise):
        at = int(where * len(whole))
        victim.write_bytes(whole[:at] + noise + whole[at + 1 :])
        with contextlib.suppress(GatewayError):
            assert verify_file(path, keys.certificate_path).text == genuine

    check()
