"""Nothing twice, nothing stale, and no drill taken for real."""

from datetime import timedelta

import pytest

from gateway.errors import InputError
from gateway.events.lifecycle import RefusedError
from gateway.home import Home
from tests.homes import deliveries_of, earthquake, issue, order, route, write_settings


@pytest.mark.parametrize(
    "report",
    [
        {},
        {"id": None},
        {"id": "emsc-1", "time": "2019-11-26T02:54:12Z", "latitude": 41.4, "magnitude": 6.4},
        {"time": "2019-11-26T02:57:00Z", "magnitude": 6.0},
    ],
    ids=["the same", "no id", "another agency", "its own revision"],
)
def test_the_same_earthquake_sends_nothing_twice(make_home, report):
    home = make_home(route())
    first = issue(home)
    assert issue(home, **report) is None
    assert len(deliveries_of(home, first)) == 1


@pytest.mark.parametrize(
    "report",
    [
        {"id": "aftershock", "time": "2019-11-26T02:59:00Z"},
        {"id": "elsewhere", "latitude": 36.9, "longitude": 5.2},
        {"time": "2020-03-01T00:00:00Z"},
    ],
    ids=["an aftershock", "the same second elsewhere", "a reused id"],
)
def test_another_earthquake_is_another_event(make_home, report):
    home = make_home()
    assert issue(home).event != issue(home, **report).event


def test_a_repeat_that_would_raise_a_level_is_never_swallowed(make_home):
    home = make_home()
    first = issue(home)
    with pytest.raises(RefusedError, match="`update`"):
        issue(home, magnitude=7.4)
    second = order(home, "issue", earthquake=earthquake(magnitude=7.4), separate=True)
    assert (second.event, second.level) == (f"{first.event}-2", "watch")


def test_an_update_with_another_earthquake_is_refused(make_home):
    home = make_home()
    with pytest.raises(InputError, match="to be the same earthquake"):
        order(
            home, "update", event=issue(home).event, earthquake=earthquake(time="2021-01-01T00:00Z")
        )


def test_a_new_installation_sends_only_exercises(make_home):
    home = make_home()
    assert issue(home).status == "exercise"
    with pytest.raises(RefusedError, match="exercise mode"):
        issue(home, "actual", time=home.now())


def test_a_drill_does_not_swallow_the_real_earthquake(make_home):
    home = make_home(mode="live")
    now = home.now()
    assert issue(home, "exercise", time=now).status == "exercise"
    assert issue(home, time=now).status == "actual"


def test_a_live_alert_needs_a_recent_earthquake(make_home):
    home = make_home(mode="live")
    with pytest.raises(RefusedError, match="hours old"):
        issue(home)
    with pytest.raises(InputError, match="future"):
        issue(home, time=home.now() + timedelta(hours=1))
    with pytest.raises(InputError, match="bears the time"):
        order(home, "issue", earthquake=earthquake(time=home.now()), issued_at=home.now())
    assert order(home, "issue", earthquake=earthquake(), allow_old=True).status == "actual"


def test_an_actual_alert_can_be_lifted_after_leaving_live_mode(make_home):
    home = make_home(mode="live")
    event = issue(home, time=home.now()).event
    write_settings(home.path, mode="exercise")
    with Home(home.path) as reopened:
        with pytest.raises(RefusedError, match="exercise mode"):
            order(reopened, "update", event=event, repeat=True)
        assert order(reopened, "cancel", event=event).status == "actual"


def test_an_update_far_from_the_epicentre_is_refused_as_a_slip(make_home):
    home = make_home()
    with pytest.raises(InputError, match=r"\d{4} km from"):
        order(home, "update", event=issue(home).event, earthquake=earthquake(longitude=-19.43))


def test_information_that_ran_out_is_not_revived_as_an_actual_alert(make_home, clock):
    home = make_home(mode="live")
    first = issue(home, time=home.now(), magnitude=5.8)
    clock.skip(days=90)
    with pytest.raises(RefusedError, match="ran out"):
        order(home, "update", event=first.event, earthquake=first.earthquake.replace(magnitude=7))
