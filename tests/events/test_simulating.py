import asyncio

import pytest

from gateway.delivery.running import deliver
from gateway.events.lifecycle import RefusedError
from gateway.events.simulating import latest_simulation, run_waiting
from tests.homes import earthquake, email_settings, issue, order, route


def latest(home, alert):
    with home.database.read() as connection:
        return latest_simulation(connection, alert.event)


def test_heights_come_after_the_message_has_left_and_lower_no_level(make_home, smtp):
    home = make_home(route(), simulate=True, channels={"email": email_settings(smtp)})
    first = issue(home, magnitude=7.2)
    asyncio.run(run_waiting(home))
    assert latest(home, first).state == "waiting"
    with pytest.raises(RefusedError, match="no simulation"):
        order(home, "update", event=first.event, heights=True)

    deliver(home, 30)
    asyncio.run(run_waiting(home))
    assert latest(home, first).map.startswith(b"\x89PNG")
    second = order(home, "update", event=first.event, heights=True)
    heights = {point.name.upper(): point.height_m for point in second.points}
    assert heights["DURRES"] > 0.2
    assert heights["MALAGA"] is None  # no wave comes there in the simulated hours
    assert [p.level for p in second.points] == [p.level for p in first.points]
    assert latest(home, first).alert == first

    revised = {"event": first.event, "earthquake": earthquake(magnitude=7.6)}
    with pytest.raises(RefusedError, match="no simulation of these parameters"):
        order(home, "update", heights=True, **revised)
    third = order(home, "update", **revised)
    assert {point.height_m for point in third.points} == {None}
    assert (latest(home, first).alert, latest(home, first).state) == (third, "waiting")


def test_information_is_not_simulated(make_home):
    home = make_home(simulate=True)
    assert latest(home, issue(home, magnitude=5.8)) is None
