import pytest

from gateway.delivery.subscribers import active_routes, import_routes
from gateway.intake.routes import parse_routes, routes_csv
from tests.homes import audit_entries_of, route
from tests.web.console.reading import visit
from tests.web.harness import client

TEXT = route("Harbour", regions=["Puglia"], countries=["AL", "GR"], acknowledge_within_min=2.5)
CAP = route("Harbour", format="cap")
NAMES = "//tbody/tr/th"


@pytest.fixture
def home(make_home):
    return make_home(TEXT, CAP)


@pytest.fixture
def listing(home):
    return visit(client(home, "operator"), "/subscribers")


def table(*routes):
    return "routes.csv", routes_csv(routes).encode()


def test_search_finds_words_literally_and_keeps_them_from_page_to_page(make_any_home):
    ports = [route(f"Port {n:02}", f"p{n}@port.example") for n in range(55)]
    listing = visit(client(make_any_home(route("100% Radio"), *ports), "auditor"), "/subscribers")

    assert listing.submit("Search", search="%").texts(NAMES) == ["100% Radio"]
    assert listing.submit("Search", search="PORT p7@").texts(NAMES) == ["Port 07"]
    rest = listing.submit("Search", search="port").follow("Next")
    assert rest.texts(NAMES) == [f"Port {n}" for n in range(50, 55)]
    assert "gateway.toml has no [channels.email]" in rest.text


def test_a_route_is_added_once_its_mistakes_are_mended(home, listing):
    typed = {"subscriber": "Mole", "channel": "fax", "address": "+1 202 555 0142"}

    wrong = listing.follow("Add a route").submit("Save", **typed, regions="Pulia")
    assert "did you mean puglia" in wrong.error
    assert "tick at least one" in wrong.submit("Save", regions="", statuses=False).error
    wrong.submit("Save", regions="Puglia")

    added = route("Mole", "+12025550142", channel="fax", regions=["Puglia"], statuses=["actual"])
    assert active_routes(home) == [TEXT, CAP, added]
    assert audit_entries_of(home, "route.added")[-1]["operator"] == "operator"
    assert "already has this route" in wrong.submit("Save", regions="").error


def test_editing_or_removing_a_route_leaves_its_twin_in_another_format(home, listing):
    form = listing.follow("Edit duty@harbour.example")

    form.submit("Save")
    assert (active_routes(home), audit_entries_of(home, "route.changed")) == ([TEXT, CAP], [])
    form.submit("Save", lowest_level="watch")
    assert active_routes(home) == [TEXT.replace(lowest_level="watch"), CAP]
    moved = form.submit("Save", address="new@harbour.example")
    assert active_routes(home) == [CAP, TEXT.replace(address="new@harbour.example")]
    moved.follow("Edit new@harbour.example").submit("Remove")
    assert active_routes(home) == [CAP]


def test_an_import_shows_its_changes_before_it_makes_them(home, listing):
    wanted = [TEXT.replace(fallback=1), route("Mole")]

    shown = listing.follow("Import").submit("Show", table(*wanted), replace="yes")

    assert shown.texts("//tbody/tr/td[1]") == ["Remove", "Change from", "Change to", "Add"]
    assert active_routes(home) == [TEXT, CAP]
    shown.submit("Apply 3 changes")
    assert active_routes(home) == wanted
    assert "imported already" in shown.submit("Apply").error


def test_an_import_does_not_remove_what_was_added_after_it_was_shown(home, listing):
    shown = listing.follow("Import").submit("Show", table(TEXT), replace="yes")
    import_routes(home, [route("Latecomer")], "colleague")

    answer = shown.submit("Apply 1 change")

    assert "no longer those that were shown" in answer.error
    assert "Latecomer" in answer.text
    assert len(active_routes(home)) == 3


def test_a_wrong_row_is_named(listing):
    file = "list.csv", b"subscriber,channel,address\nMole,pigeon,loft\n"

    assert "list.csv, row 2: channel" in listing.follow("Import").submit("Show", file).error


def test_the_export_reads_back(listing):
    assert parse_routes(listing.client.get("/subscribers.csv").content, "export") == [TEXT, CAP]
