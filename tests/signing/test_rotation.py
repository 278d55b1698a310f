"""`keys rotate` and `keys show` on a home that has issued."""

import pytest
from sqlalchemy import select

from gateway.store.schema import bulletins
from tests.audit.logs import scalar
from tests.homes import issue, new_home
from tests.signing import authorities
from tests.support import cli


@pytest.fixture
def home(tmp_path):
    with new_home(tmp_path / "home") as made:
        yield made


def test_bulletins_and_checkpoints_from_before_and_after_a_rotation_verify(home, tmp_path):
    def save_cap(alert, name):
        cap = (bulletins.c.alert_id == alert.identifier) & (bulletins.c.format == "cap")
        (tmp_path / name).write_bytes(scalar(home, select(bulletins.c.content).where(cap)))
        return tmp_path / name

    at_home, kept = ["--home", home.path], tmp_path / "kept.txt"
    old = save_cap(issue(home), "old.xml")
    kept.write_text(home.seal(), "utf-8")
    assert cli("keys", "rotate", *at_home, "--operator", "anna").code == 0
    new = save_cap(issue(home, id="later", time="2019-12-26T02:54:00Z"), "new.xml")

    def codes(certificate):
        return [cli("verify", cap, "--cert", certificate).code for cap in (old, new)]

    assert codes(home.keys.certificate_path) == [1, 0]
    assert codes(home.keys.all_certificates_path) == [0, 0]
    assert cli("audit", "verify", *at_home, "--checkpoint", kept).code == 0
    assert cli("audit", "export", *at_home, "--out", tmp_path / "bundle.zip").code == 0
    (entry,) = cli("audit", "show", *at_home, "--operator", "anna", "--json").json
    shown = cli("keys", "show", *at_home, "--json").json
    assert [each["fingerprint"] for each in shown["certificates"]] == [
        entry["details"]["certificate"],
        entry["details"]["retired_certificate"],
    ]
    assert shown["audit_keys"][0] == entry["details"]["audit_key"]


def test_the_senders_address_carries_over(home):
    cli("keys", "rotate", "--home", home.path, "--email", "alerts@ingv.example")
    cli("keys", "rotate", "--home", home.path)
    assert "in use   CN=INGV, alerts@ingv.example" in cli("keys", "show", "--home", home.path).out


def test_an_authoritys_certificate_is_not_given_up_unasked(home, tmp_path):
    own, rotate = authorities.issue(tmp_path), ["keys", "rotate", "--home", home.path]
    assert cli(*rotate, "--certificate", own.chain, "--key", own.key).code == 0
    assert cli(*rotate).code == 2
    assert home.keys.signer().certificate.subject.rfc4514_string() == "CN=Own Centre"
    assert cli(*rotate, "--self-signed").code == 0
