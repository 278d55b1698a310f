import csv
from datetime import UTC, datetime, timedelta

import lxml.html
import pytest
from sqlalchemy import delete, update

from channels.contract import Outcome, Result
from gateway.audit import report_files
from gateway.audit.report import event_report
from gateway.audit.report_files import duration, report_csv, report_html
from gateway.delivery.outbox import Attempt, Outbox
from gateway.delivery.receipts import acknowledge_for
from gateway.store.schema import alerts, audit_entries, deliveries
from tests.audit.logs import execute
from tests.homes import earthquake, issue, new_home, order, route
from tests.support import cli

ORIGIN = datetime(2019, 11, 26, 2, 54, tzinfo=UTC)
HOSTILE = '=HYPERLINK("x")<script>alert(1)</script>'
ROUTES = [route("Durrës port", "duty@durres.example"), route(HOSTILE, "nobody@closed.example")]


class StoppedClock:
    def __init__(self, **after_origin):
        self.set(**after_origin)

    def set(self, **after_origin):
        self.time = ORIGIN + timedelta(**after_origin)

    def __call__(self):
        return self.time


def answer(home, result, detail="250 OK"):
    """Every waiting mail gets this answer, but for the closed mailbox."""
    outbox, now = Outbox(home, "node"), home.now()
    refused = Outcome(Result.REJECTED, "relay", "550 no such user")
    outbox.record(
        [
            Attempt(
                job, now, now, refused if "closed" in job.address else Outcome(result, "", detail)
            )
            for job, _ in outbox.claim({"email": 10})
        ]
    )


def play(home):
    clock = home.now
    event = issue(home).event
    answer(home, Result.DEFERRED, "451 busy")
    clock.set(minutes=7, seconds=32)
    answer(home, Result.ACCEPTED)
    clock.set(minutes=9)
    acknowledge_for(home, event, "Durrës port", "anna")
    clock.set(minutes=120)
    order(home, "cancel", event=event)
    home.seal()
    return event


@pytest.fixture
def played(tmp_path):
    with new_home(tmp_path / "home", ROUTES, StoppedClock(minutes=7, seconds=30)) as home:
        yield home, play(home)


def report_of(home, event):
    with home.database.read() as connection:
        return event_report(connection, event)


def test_the_report_times_each_message_and_delivery(tmp_path, store):
    with new_home(tmp_path / "home", ROUTES, StoppedClock(minutes=7, seconds=30), **store) as home:
        report = report_of(home, play(home))
    first, last = report.messages
    assert (first.minutes_from_origin, first.deadline_min, first.deadline_met) == (7.5, 14, True)
    assert (first.first_accepted_s, first.states) == (2, {"acknowledged": 1, "failed": 1})
    assert (last.minutes_from_origin, last.deadline_met, last.first_accepted_s) == (120, None, None)
    port = next(record for record in report.deliveries if record.subscriber == "Durrës port")
    assert (port.attempts, port.seconds_to(port.acknowledged_at)) == (2, 90)
    assert report.unreached == {HOSTILE: [1, 2], "Durrës port": [2]}
    assert report.unacknowledged == [HOSTILE]
    times = [moment.time for moment in report.timeline]
    assert times == sorted(times)
    assert [(m.number, m.count) for m in report.timeline if m.action == "delivery.queued"] == [
        (1, 2),
        (2, 2),
    ]


@pytest.mark.parametrize(("seconds", "met"), [(0, True), (0.5, False)])
def test_an_actual_alert_meets_the_deadline_by_the_clock(tmp_path, seconds, met):
    clock = StoppedClock(minutes=14, seconds=seconds)
    with new_home(tmp_path / "home", clock=clock, mode="live") as home:
        report = report_of(home, issue(home).event)
        page = report_html(report, None, home.templates)
    assert report.messages[0].deadline_met is met
    assert ("MISSED" in page) is not met
    assert "NOT A REAL ALERT" not in page
    assert "Not verified" in page
    (row,) = csv.DictReader(report_csv(report).splitlines())  # though nobody subscribes
    assert row["deadline_met"] == ("yes" if met else "no")


def test_an_exercise_is_judged_in_its_scenarios_time(sqlite_home):
    issued_at = ORIGIN + timedelta(minutes=9)
    alert = order(sqlite_home, "issue", earthquake=earthquake(), issued_at=issued_at)
    assert report_of(sqlite_home, alert.event).messages[0].minutes_from_origin == 9


def test_a_communication_test_has_no_origin_and_no_deadline(sqlite_home):
    report = report_of(sqlite_home, order(sqlite_home, "test").event)
    assert report.messages[0].deadline_met is None
    assert "Communication test" in report_html(report, None, sqlite_home.templates)


def test_the_files_keep_users_text_as_text_and_need_nothing_from_outside(played, tmp_path):
    home, event = played
    assert cli("audit", "report", "albania-2019", "--home", home.path, "--out", tmp_path).code == 0
    page = lxml.html.parse(tmp_path / f"{event}.html").getroot()
    assert not page.xpath("//script | //*[@src or @href]")
    for words in (HOSTILE, "EXERCISE: NOT A REAL ALERT", "7 min 30 s", "550 no such", "Verified"):
        assert words in page.text_content()
    rows = list(csv.DictReader((tmp_path / f"{event}.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["subscriber"], row["message"], row["acknowledged_after_s"]) for row in rows] == [
        ("'" + HOSTILE, "1", ""),
        ("'" + HOSTILE, "2", ""),
        ("Durrës port", "1", "90.0"),
        ("Durrës port", "2", ""),
    ]
    data = cli("audit", "report", event, "--home", home.path, "--json").json
    assert data["messages"][0]["issued_at"] == "2019-11-26T03:01:30Z"


def test_a_long_page_keeps_the_deliveries_in_trouble(played, monkeypatch):
    home, event = played
    monkeypatch.setattr(report_files, "MOST_ROWS", 3)
    page = report_html(report_of(home, event), None, home.templates)
    assert "These are 3 of 4" in page
    assert page.count("not reached on any route") == 3


def test_times_come_from_the_log_and_not_from_the_outbox(played):
    home, event = played
    before = report_of(home, event)
    execute(home, update(deliveries).values(accepted_at=ORIGIN, acknowledged_at=ORIGIN))
    assert report_of(home, event) == before


def test_a_report_from_a_tampered_log_says_so_and_fails(played, tmp_path):
    home, event = played
    execute(home, delete(audit_entries).where(audit_entries.c.action == "attempt.rejected"))
    assert cli("audit", "report", event, "--home", home.path, "--out", tmp_path).code == 1
    assert "Do not rely on this report" in (tmp_path / f"{event}.html").read_text("utf-8")
    execute(home, update(alerts).values(content=b"{}"))
    assert "is damaged" in cli("audit", "report", event, "--home", home.path, "--json").err


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0.04, "0.0 s"),
        (59.96, "1 min 00 s"),
        (3600, "1 h 00 min"),
        (90_000, "1 d 1 h"),
        (-2, "−2.0 s"),
    ],
)
def test_durations_read_naturally(seconds, text):
    assert duration(seconds) == text
