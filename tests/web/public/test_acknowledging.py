import pytest
from sqlalchemy import select

from gateway.store.schema import deliveries
from tests.homes import audit_entries_of, deliveries_of, issue, order, route
from tests.web.harness import client


@pytest.fixture
def home(make_home):
    return make_home(route("Porto <di> Bari", language="it", countries=["IT"]))


def link(home):
    with home.database.read() as connection:
        return "/acknowledge/" + connection.scalar(select(deliveries.c.token))


def test_opening_the_link_shows_the_message_and_acknowledges_nothing(home):
    alert, stranger = issue(home, magnitude=7.2), client(home)
    stranger.head(link(home))
    page = stranger.get(link(home))
    for shown in ("ESERCITAZIONE / EXERCISE", "Italia", "Porto &lt;di&gt; Bari", "Conferma la"):
        assert shown in page.text
    assert page.headers["Referrer-Policy"] == "no-referrer"
    assert link(home)[-26:] not in page.text
    assert deliveries_of(home, alert)[0].acknowledged_at is None


def test_the_button_acknowledges_once(home):
    alert = issue(home)
    for _ in range(2):
        page = client(home).post(link(home), follow_redirects=True)
        assert "Ricezione confermata" in page.text
        assert "<button" not in page.text
    assert deliveries_of(home, alert)[0].state == "acknowledged"
    (entry,) = audit_entries_of(home, "receipt.acknowledged")
    assert entry["subscriber"] == "Porto <di> Bari"


def test_an_old_link_says_that_the_alert_has_moved_on(make_home):
    home = make_home(route())
    alert = issue(home)
    first = link(home)
    assert "later message" not in client(home).get(first).text
    order(home, "cancel", event=alert.event)
    assert "CANCELLATION OF TSUNAMI ALERT" in client(home).get(first).text


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_cut_link_says_that_nothing_was_acknowledged(home, method):
    issue(home)
    page = client(home).request(method, link(home)[:-1])
    assert (page.status_code, "Nothing was acknowledged" in page.text) == (404, True)
