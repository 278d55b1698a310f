from datetime import UTC, datetime

from gateway.audit.log import Entry, record_all
from tests.audit.logs import change, execute
from tests.homes import issue
from tests.support import cli


def add(home, *entries):
    with home.database.write() as connection:
        record_all(connection, entries)


def at(hour):
    return datetime(2020, 1, 1, hour, tzinfo=UTC)


def test_filters_narrow_the_log_together(home):
    event = issue(home).event
    add(
        home,
        Entry(at(1), "a", "anna", event, "Durrës"),
        Entry(at(2), "b", "bruno", event, "Vlorë"),
        Entry(at(3), "c", "anna", None, "Vlorë"),
    )

    def shown(*filters):
        entries = cli("audit", "show", "--home", home.path, "--json", *filters).json
        return [entry["action"] for entry in entries]

    assert shown("--operator", "anna") == ["a", "c"]
    assert shown("--subscriber", "Vlorë") == ["b", "c"]
    assert shown("--event", "albania-2019", "--subscriber", "Vlorë") == ["b"]
    assert shown("--since", "2020-01-01T03:00+01:00", "--until", "2020-01-01T03:00Z") == ["b"]
    assert shown("--subscriber", "%") == []
    assert "alert.issued" in shown("--event", event)


def test_an_entry_is_one_line_whatever_it_quotes(sqlite_home):
    add(sqlite_home, Entry(at(1), "receipt.failed", "anna", details={"detail": "no\n\x1b[2Jsuch"}))
    run = cli("audit", "show", "--home", sqlite_home.path, "--operator", "anna")
    assert run.out.count("\n") == 1
    assert run.out.endswith("by: anna; detail: no [2Jsuch\n")


def test_wrong_filters_are_bad_input_and_an_unreadable_entry_is_a_failure(sqlite_home):
    show = ["audit", "show", "--home", sqlite_home.path]
    assert cli(*show, "--event", "nowhere").code == 2
    assert cli(*show, "--since", "noon").code == 2
    assert cli(*show, "--since", "2020-01-02", "--until", "2020-01-01").code == 2
    execute(sqlite_home, change(0, content=b"\xff"))
    run = cli(*show)
    assert run.code == 1
    assert "entry 0 cannot be read" in run.err
