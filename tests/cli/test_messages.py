import json
import math
from datetime import timedelta

import pytest

from tests.homes import audit_entries_of, earthquake, email_settings, route, write_settings
from tests.support import ALBANIA, cli, reference

EVENT = "albania-2019"


@pytest.fixture
def home(make_home, smtp):
    return make_home(route(), channels={"email": email_settings(smtp)})


@pytest.fixture
def command(home):
    return lambda *arguments, **options: cli(*arguments, "--home", home.path, **options)


def issue(command, *options, **changes):
    return command("issue", "-", *options, stdin=json.dumps(ALBANIA | changes).encode())


def record_file(folder, amplitude_m):
    """A tide, with waves from 40 minutes after the earthquake."""
    rows = ["time,level_m"]
    for minute in range(-720, 130):
        wave = amplitude_m * math.sin(2 * math.pi * (minute - 40) / 20) * (minute > 40)
        level = 0.2 * math.sin(2 * math.pi * minute / 745) + wave
        rows.append(f"{earthquake().time + timedelta(minutes=minute):%Y-%m-%dT%H:%MZ},{level:.4f}")
    (folder / "record.csv").write_text("\n".join(rows))
    return folder / "record.csv"


def test_an_event_from_first_message_to_corrected_end(command, smtp):
    steps = [
        issue(command, "--json"),
        command("update", EVENT, "--magnitude", 6.9, "--json"),
        command("update", EVENT, "--level", "MT=advisory", "--reason", "By phone", "--json"),
        command("confirm", EVENT, "--reading", "Bari=2019-11-26T03:40Z,0.25,12", "--json"),
        command("end", EVENT, "--json"),
        command("correct", EVENT, "--region", "Durres", "--reason", "Wrong place", "--json"),
    ]
    assert [step.code for step in steps] == [0] * 6
    kinds = ["alert", "update", "update", "confirmation", "end", "end"]
    assert [step.json["alert"]["kind"] for step in steps] == kinds
    assert steps[3].json["alert"]["observations"][0]["period_min"] == 12
    assert len(smtp.mails) == 6
    refused = command("cancel", EVENT)
    assert (refused.code, refused.err.count("\n")) == (1, 1)
    assert "it has ended" in refused.err
    status = command("status")
    assert status.out.count("250 kept") == 6
    assert "end, correcting 5, lifting the watch" in status.out
    assert command("status", "--subscriber", "Harbor office").code == 2
    assert command("audit", "verify").code == 0


@pytest.mark.parametrize(
    ("options", "changes", "cause"),
    [
        ((), {"latitude": 91}, "latitude"),
        ((), {"magnitude": None}, "magnitude"),
        (("--level", "IT"), {}, "PLACE=LEVEL"),
        (("--level", "IT=watch"), {}, "needs a reason"),
        (("--level", "IT=purple", "--reason", "x"), {}, "purple"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(command, home, options, changes, cause):
    before = audit_entries_of(home)
    run = issue(command, *options, **changes)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert audit_entries_of(home) == before


def test_a_dry_run_shows_the_bulletin_and_changes_nothing(command, home, smtp):
    before = audit_entries_of(home)
    run = issue(command, "--dry-run")
    assert "... TSUNAMI ADVISORY ..." in run.out
    assert "1 by email" in run.out
    assert (audit_entries_of(home), smtp.mails) == (before, [])


def test_no_message_due_is_a_success_and_is_audited(command, home):
    run = issue(command, "--json", magnitude=5.0)
    assert (run.code, run.json["level"], run.json["deliveries"]) == (0, "none", [])
    assert len(audit_entries_of(home, "order.needed_no_message")) == 1


def test_an_alert_that_reaches_nobody_says_so(command):
    assert command("subscribers", "remove", "Harbour office").code == 0
    assert "NOBODY GETS THIS" in issue(command).err


def test_an_unsent_alert_fails_the_command_and_goes_out_with_the_next(command, smtp):
    smtp.stop()
    run = issue(command, "--wait", 0.5)
    assert run.code == 1
    assert "1 pending" in run.err
    assert command("deliver", "--wait", 0.1).code == 1
    smtp.start()
    assert issue(command).code == 0
    assert len(smtp.mails) == 1


def test_a_failed_delivery_is_resent_and_acknowledged(command, smtp):
    smtp.fail("rcpt", "550 5.2.2 full")
    run = issue(command, "--json")
    assert (run.code, run.json["deliveries"][0]["state"]) == (1, "failed")
    assert command("resend", run.json["deliveries"][0]["id"]).code == 0
    assert command("acknowledge", EVENT, "Harbour office", "--note", "phoned").code == 0
    deliveries = command("status", "--json").json["deliveries"]
    assert [delivery["state"] for delivery in deliveries] == ["failed", "acknowledged"]


def test_waves_in_a_record_are_proposed_and_sent_only_on_command(command, smtp, tmp_path):
    issue(command)
    record = "--record", f"Bari={record_file(tmp_path, 0.4)}", "--at", "2019-11-26T04:30Z"
    assert command("propose", EVENT, *record, "--json").json["proposal"]["kind"] == "confirmation"
    assert len(smtp.mails) == 1
    (observation,) = command("confirm", EVENT, "--json").json["alert"]["observations"]
    assert observation["amplitude_m"] == pytest.approx(0.4, abs=0.04)
    assert observation["period_min"] == pytest.approx(20, abs=2)


def test_a_quiet_record_confirms_nothing_and_proposes_a_cancellation(command, smtp, tmp_path):
    issue(command)
    at = "--at", "2019-11-26T05:00Z"
    record = "--record", f"Harbour,AL,41.3,19.45={record_file(tmp_path, 0)}"
    run = command("confirm", EVENT, *record, *at)
    assert (run.code, len(smtp.mails)) == (1, 1)
    assert "no waves were found" in run.err
    assert command("propose", EVENT, *at, "--json").json["proposal"]["kind"] == "cancellation"


def test_a_silent_gauge_of_the_centre_holds_back_the_all_clear(make_home, tmp_path):
    gauges = "name,country,latitude,longitude\nNear,AL,41.3,19.45\nFar,ME,42.1,19.06\n"
    (tmp_path / "gauges.csv").write_text(gauges)
    home = "--home", make_home(gauges=str(tmp_path / "gauges.csv")).path
    cli("issue", "-", *home, stdin=json.dumps(ALBANIA).encode())
    record = "--record", f"far={record_file(tmp_path, 0)}", "--at", "2019-11-26T05:00Z"
    found = cli("propose", EVENT, *record, *home, "--json").json
    assert [each["reading"]["state"] for each in found["readings"]] == ["quiet", "unknown"]
    assert found["proposal"] is None


def test_a_typed_amplitude_with_a_decimal_comma_is_refused(command):
    issue(command)
    run = command("confirm", EVENT, "--reading", "Bari=2019-11-26T03:40Z,0,25")
    assert run.code == 2
    assert "decimal point" in run.err


def test_a_real_bulletin_is_relayed_only_as_what_the_mode_allows(command, smtp):
    file = reference("bulletins/ingv-2019-albania-001.txt")
    assert "exercise mode" in command("relay", file).err
    assert command("relay", file, "--status", "exercise").code == 0
    (mail,) = smtp.mails
    assert b"EXERCISE" in mail.content
    assert b"INGV IT-NTWC" in mail.content


def test_an_announcement_reaches_only_the_centres_own_country(command, smtp):
    run = command("announce", "-", "--json", stdin=json.dumps(ALBANIA).encode())
    assert (run.code, run.json["alert"]["kind"], smtp.mails) == (0, "announcement", [])


def test_an_old_earthquake_is_announced_as_actual_only_when_asked(command, home):
    write_settings(home.path, mode="live")
    file = json.dumps(ALBANIA).encode()
    assert "--allow-old" in command("announce", "-", stdin=file).err
    assert command("announce", "-", "--allow-old", stdin=file).code == 0


def test_a_communication_test_goes_out(command, smtp):
    assert command("test", "--json").json["alert"]["status"] == "test"
    assert len(smtp.mails) == 1


def test_a_tampered_audit_log_stops_no_alert_and_is_reported(command, home, smtp):
    with home.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM checkpoints")
    assert (issue(command).code, len(smtp.mails)) == (0, 1)
    assert "cannot be sealed" in command("status").out
    assert command("audit", "verify").code == 1


def test_repeating_an_interrupted_end_sends_it(command, smtp):
    issue(command)
    assert command("end", EVENT, "--wait", 0).code == 0
    assert (command("end", EVENT).code, len(smtp.mails)) == (1, 2)


def test_deliver_fails_when_what_waited_is_refused(command, smtp):
    issue(command, "--wait", 0)
    smtp.fail("rcpt", "550 5.1.1 gone")
    run = command("deliver")
    assert (run.code, "1 failed" in run.err) == (1, True)


def test_a_live_centre_that_reaches_nobody_fails(make_home):
    home = make_home(mode="live")
    now = json.dumps(ALBANIA | {"time": home.now().isoformat()}).encode()
    assert cli("issue", "-", "--home", home.path, stdin=now).code == 1
    assert cli("doctor", "--home", home.path).code == 1


def test_status_says_how_many_deliveries_it_leaves_out(command):
    issue(command)
    command("cancel", EVENT)
    assert "and 1 more" in command("status", "--limit", 1).out
    assert "more" not in command("status").out
