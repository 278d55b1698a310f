from base64 import b64decode, b64encode
from email.message import EmailMessage
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.audit.notes import Checkpoint, find_checkpoints, read_checkpoints
from gateway.errors import InputError
from gateway.signing.keys import public_pem
from tests.signing.authorities import run

KEY = Ed25519PrivateKey.generate()
ROOT = bytes(range(32))
SIGNED = Checkpoint.sign("ingv.example/audit", 42, ROOT, KEY)


def test_a_checkpoint_is_a_signed_note_that_openssl_verifies(tmp_path):
    text, signature_line = SIGNED.note.split("\n\n")
    assert text.split("\n") == ["ingv.example/audit", "42", b64encode(ROOT).decode()]
    dash, name, encoded = signature_line.removesuffix("\n").split(" ")
    assert (dash, name) == ("\u2014", "ingv.example/audit")
    key_id = sha256(b"ingv.example/audit\n\x01" + KEY.public_key().public_bytes_raw()).digest()[:4]
    assert b64decode(encoded)[:4] == key_id
    (tmp_path / "text").write_text(text + "\n")
    (tmp_path / "signature").write_bytes(b64decode(encoded)[4:])
    (tmp_path / "key").write_bytes(public_pem([KEY.public_key()]))
    command = ["pkeyutl", "-verify", "-rawin", "-pubin", "-inkey", tmp_path / "key"]
    files = ["-in", tmp_path / "text", "-sigfile", tmp_path / "signature"]
    assert run("openssl", *command, *files).returncode == 0


def test_only_the_signing_key_and_the_signed_text_verify():
    other = Ed25519PrivateKey.generate().public_key()
    assert SIGNED.signed_by([other, KEY.public_key()])
    assert not SIGNED.signed_by([other])
    (changed,) = find_checkpoints(SIGNED.note.replace("\n42\n", "\n41\n"))
    assert not changed.signed_by([KEY.public_key()])


def test_a_witnesss_signature_is_ignored():
    witness = f"— witness.example {b64encode(bytes(76)).decode()}\n"
    (cosigned,) = find_checkpoints(SIGNED.note.replace("\n\n", "\n\n" + witness))
    assert cosigned.signed_by([KEY.public_key()])


def test_checkpoints_are_found_among_other_lines():
    later = Checkpoint.sign("ingv.example/audit", 43, ROOT, KEY)
    assert find_checkpoints(f"Keep these.\n{SIGNED.note}{later.note.strip()}") == [SIGNED, later]


def test_characters_that_the_format_forbids_in_a_name_are_escaped():
    (found,) = find_checkpoints(Checkpoint.sign("cap+alerts@a.example x", 1, ROOT, KEY).note)
    assert found.origin == "cap%2Balerts@a.example%20x"
    assert found.signed_by([KEY.public_key()])


def as_mail(note):
    mail = EmailMessage()
    mail.set_content(note, cte="quoted-printable")
    return mail.as_bytes()


@pytest.mark.parametrize(
    "saved",
    [as_mail, str.encode, lambda note: note.replace("\n", " \r\n").encode("utf-16")],
)
def test_a_kept_checkpoint_is_read_however_it_was_saved(tmp_path, saved):
    (tmp_path / "kept").write_bytes(saved(SIGNED.note))
    assert read_checkpoints(tmp_path / "kept") == [SIGNED]


def test_a_file_without_a_checkpoint_is_bad_input(tmp_path):
    (tmp_path / "kept").write_text(SIGNED.note.split("\n\n")[0])
    with pytest.raises(InputError, match="holds no checkpoint"):
        read_checkpoints(tmp_path / "kept")
