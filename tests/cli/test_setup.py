import stat
import subprocess
import sys
from datetime import timedelta

import pytest

from gateway.doctor import examine
from tests.homes import email_settings, route, write_settings
from tests.support import cli

TABLE = "subscriber;channel;address;countries\n=SUM(A1) [bold];email;a@b.example;Italy\n"


def test_init_keeps_keys_and_database_to_their_owner(tmp_path):
    assert cli("init", tmp_path / "home").code == 0
    private = [*(tmp_path / "home").glob("keys/*.key"), tmp_path / "home/gateway.db"]
    assert [stat.S_IMODE(path.stat().st_mode) for path in private] == [0o600] * 3
    assert cli("status", "--home", tmp_path / "home", "--json").json["mode"] == "exercise"
    assert cli("audit", "verify", "--home", tmp_path / "home").code == 0


def test_init_overwrites_nothing(make_home):
    home = make_home()
    before = home.keys.certificate_path.read_bytes()
    assert cli("init", home.path).code == 2
    assert home.keys.certificate_path.read_bytes() == before


@pytest.mark.parametrize("wrong", [("--centre", "nowhere"), ("--certificate", "missing.pem")])
def test_a_failed_init_leaves_nothing(tmp_path, wrong):
    assert cli("init", tmp_path / "home", *wrong).code == 2
    assert list(tmp_path.iterdir()) == []


def test_a_misspelt_setting_gets_the_right_name(make_home):
    home = make_home()
    write_settings(home.path, delivery={"escalate_afer_s": 5})
    run = cli("status", "--home", home.path)
    assert run.code == 2
    assert "did you mean escalate_after_s" in run.err


def test_subscribers_are_shown_before_they_change_and_read_back_from_their_export(make_home):
    home = "--home", make_home().path
    shown = cli("subscribers", "import", "-", "--dry-run", *home, stdin=TABLE.encode())
    assert "=SUM(A1) [bold]" in shown.out
    assert cli("subscribers", "list", "--json", *home).json == []
    imported = cli("subscribers", "import", "-", *home, stdin=TABLE.encode())
    assert "[channels.email]" in imported.err
    assert "take no exercise messages" in imported.err
    exported = cli("subscribers", "export", *home).out
    assert "\n=" not in exported
    again = cli("subscribers", "import", "-", "--replace", "--json", *home, stdin=exported.encode())
    assert again.json == {
        "added": [],
        "changed": [],
        "removed": [],
        "unchanged": 1,
        "applied": True,
    }


def test_doctor_checks_every_server_and_sends_nothing(make_home, smtp, monkeypatch):
    monkeypatch.setenv("SPARE_PASSWORD", "never-shown")
    spare = smtp.settings | {"tls": "starttls", "username": "u", "password_env": "SPARE_PASSWORD"}
    email = email_settings(smtp) | {"servers": [smtp.settings, spare]}
    home = make_home(route(), route(address="x", channel="mqtt"), channels={"email": email})
    run = cli("doctor", "--home", home.path, "--json")
    verdicts = [(finding["subject"], finding["verdict"]) for finding in run.json]
    assert run.code == 1
    assert [v for subject, v in verdicts if subject == "email"] == ["ok", "failed"]
    assert {("keys", "ok"), ("database", "ok"), ("subscribers", "failed")} < set(verdicts)
    assert "gts.ttaaii is unconfirmed" in run.out
    assert "never-shown" not in run.out + run.err
    assert smtp.commands == []


def test_doctor_sees_a_certificate_run_out(make_home, clock):
    home = make_home()
    clock.ahead = home.keys.signer().not_after - home.now() - timedelta(days=5)
    (finding,) = (finding for finding in examine(home) if finding.subject == "keys")
    assert finding.verdict == "failed"
    assert "expires" in finding.text


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from gateway.cli.app import app; app(['--help'], standalone_mode=False); "
        "print(*{'pydantic', 'numpy', 'sqlalchemy', 'babel', 'rich'} & set(sys.modules), end='.')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.endswith("\n.")


def test_doctor_sees_a_client_certificate_run_out(make_home, smtp, certificates, clock):
    files = {name: str(path) for name, path in certificates.identity.items()}  # good for two days
    server = smtp.settings | {"tls": "starttls"} | files
    home = make_home(channels={"email": email_settings(smtp) | {"servers": [server]}})
    for verdict in ("warning", "failed"):
        assert [f.verdict for f in examine(home) if f.subject == "tls"] == [verdict]
        clock.skip(days=3)
