import json

import pytest

from gateway.intake.cap import parse_cap
from tests.support import ALBANIA, cli


def render(*options, **changes):
    earthquake = json.dumps(ALBANIA | changes).encode()
    return cli("render", "-", "--issued-at", "2019-11-26T03:01:00Z", *options, stdin=earthquake)


@pytest.mark.parametrize(
    ("format", "mark"),
    [("gts", "EXERCISE"), ("siam", "ESERCITAZIONE"), ("text", "EXERCISE"), ("cap", "Exercise")],
)
def test_a_message_is_an_exercise_unless_asked_otherwise(format, mark):
    run = render("--format", format)
    assert (run.code, run.err) == (0, "")
    assert mark in run.out
    assert mark not in render("--format", format, "--status", "actual").out


def test_text_leads_with_the_country_in_the_language():
    run = render("--format", "text", "--locale", "it", "--country", "Albania", "--status", "actual")
    assert run.out.startswith("ALLERTA ARANCIONE MAREMOTO (ADVISORY): Albania\n")
    assert "03:54 UTC+1, 26 nov" in run.out


def test_text_leads_with_the_readers_region_or_says_that_it_has_no_point():
    italy = ("--format", "text", "--status", "actual", "--country", "IT", "--reader-region")
    assert render(*italy, "sardegna").out.startswith("TSUNAMI INFORMATION: Sardegna, Italy\n")
    inland = render(*italy, "Umbria")
    assert inland.out.splitlines()[0].endswith(": Italy")
    assert "No forecast point lies in 'Umbria'" in inland.err
    assert render("--format", "text", "--reader-region", "Puglia").code == 2


def test_cap_leads_with_the_locale_and_reads_back():
    run = render("--format", "cap", "--locale", "el")
    assert run.out.split("<language>")[1].startswith("el<")
    assert parse_cap(run.out.encode(), "output").countries["AL"] == "advisory"


def test_no_message_due_is_a_success_that_says_why():
    run = render("--format", "text", magnitude=5.0)
    assert (run.code, run.out) == (0, "")
    assert run.err.startswith("No message is due")


def test_an_option_that_the_format_ignores_is_pointed_out():
    run = render("--format", "gts", "--locale", "fr", "--country", "FR")
    assert run.code == 0
    assert "--locale has no effect" in run.err
    assert "--country has no effect" in run.err


def test_a_centres_own_template_is_used(tmp_path):
    (tmp_path / "text").mkdir()
    (tmp_path / "text/message.txt").write_text("{{ alert.level }}")
    run = render("--format", "text", "--status", "actual", "--templates", tmp_path)
    assert run.out == "advisory\n"


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--locale", "xx"),
        ("--country", "Atlantis"),
        ("--issued-at", "noon"),
        ("--issued-at", "9999-12-31T23:59:00Z"),
        ("--templates", "absent"),
        ("--format", "wis2"),
    ],
)
def test_a_bad_option_is_named(option, value):
    run = render("--format", "text", option, value)
    assert (run.code, run.out) == (2, "")
    assert value in run.err
