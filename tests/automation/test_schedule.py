from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from gateway.automation.schedule import last_time, send_due_test
from gateway.errors import InputError
from gateway.home import Home
from gateway.settings import ScheduledTest
from tests.automation.sources import messages
from tests.homes import issue, notices_of, route

DAILY = [{"at": "10:00"}]


def go_to(clock, day, hour, minute=0):
    clock.ahead = datetime(2031, 3, day, hour, minute, 1, tzinfo=UTC) - datetime.now(UTC)


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ({}, "2025-03-02"),
        ({"day": 3}, "2025-02-03"),
        ({"weekday": "friday"}, "2025-02-28"),
        ({"weekday": "tuesday", "week": 1}, "2025-02-04"),
        ({"weekday": "friday", "week": 2}, "2025-02-14"),
    ],
)
def test_the_last_time_follows_the_calendar(days, expected):
    monday = datetime(2025, 3, 3, 9, 59, tzinfo=UTC)
    last = last_time(ScheduledTest(at="10:00", **days), monday)
    assert last.isoformat() == f"{expected}T10:00:00+00:00"


def test_each_test_goes_out_once_across_nodes_whatever_the_policy(make_any_home, clock):
    home = make_any_home(route(), scheduled_tests=DAILY, approval="second_person")
    counts = []
    with Home(home.path, clock) as other, ThreadPoolExecutor(2) as pool:
        for moment in [(1, 9, 59), (1, 10), (1, 10, 5), (2, 9), (2, 10, 50)]:
            go_to(clock, *moment)
            list(pool.map(send_due_test, [home, other]))
            counts.append(len(messages(home)))
    assert (counts, notices_of(home)) == ([0, 1, 1, 1, 2], [])
    assert messages(home)[0][0] == "test"


def test_a_missed_test_is_told_and_not_sent_late(make_home, clock):
    home = make_home(route(), scheduled_tests=DAILY)
    for moment in [(1, 9), (1, 15), (1, 16)]:
        go_to(clock, *moment)
        send_due_test(home)
    (notice,) = notices_of(home)
    assert "2031-03-01 10:00 UTC was left out" in notice
    assert messages(home) == []


def test_no_test_goes_out_during_an_actual_alert(make_home, clock):
    home = make_home(route(), scheduled_tests=DAILY, mode="live")
    go_to(clock, 1, 10)
    alert = issue(home, time=home.now())
    send_due_test(home)
    assert len(messages(home)) == 1
    assert f"{alert.event} is in force" in notices_of(home)[0]


@pytest.mark.parametrize(
    "fault", [{"at": "25:00"}, {"at": "10:00+02:00"}, {"week": 1}, {"day": 1, "weekday": "monday"}]
)
def test_a_faulty_schedule_is_refused(make_home, fault):
    with pytest.raises(InputError, match="scheduled_tests"):
        make_home(scheduled_tests=[DAILY[0] | fault])
