"""Sending outlives a slip in a centre's own files, so the ways to and from it must as well."""

import pytest
from sqlalchemy import select

from gateway.store.schema import deliveries
from tests.homes import issue, route
from tests.web.console import scenes
from tests.web.console.reading import visit
from tests.web.harness import api_client, client


def test_an_alert_is_typed_and_updated_without_the_centres_points(make_home, tmp_path):
    home = make_home(route())
    home = home.acting_as(home.centre.replace(points=tmp_path / "gone.csv"))
    form = visit(client(home, "operator"), "/new")

    preview = form.submit("Preview", **scenes.typed(scenes.recent(home)))
    update = preview.submit("Send").follow("Update").submit("Preview", magnitude="7.1")

    assert "bundled forecast points were used" in preview.text
    assert "in the outbox" in update.submit("Send EXERCISE update").text


def test_an_alert_is_ended_without_the_centres_gauges(make_home, tmp_path):
    table = tmp_path / "gauges.csv"
    table.write_text("name,country,latitude,longitude\nBari,IT,41.14,16.87\n")
    home = make_home(route(), gauges=str(table))
    quake = scenes.recent(home, minutes=75)
    sea = visit(client(home, "operator"), f"/events/{issue(home, time=quake.time).event}/sea")
    sea.submit("Read the record", ("bari.csv", scenes.gauge_record(quake.time, 74)), gauge="Bari")
    table.unlink()

    sea = visit(sea.client, sea.url)

    assert "gauges.csv" in sea.text
    assert "No record has been read" not in sea.text
    assert "in the outbox" in sea.follow("End alert").submit("Preview").submit("Send").text


@pytest.mark.parametrize(
    "faulty", [[], ["gts/bulletin.txt", "public/page.html", "public/feed.xml"]]
)
def test_previews_and_recipients_pages_outlive_the_centres_templates(make_home, tmp_path, faulty):
    """With none at fault, their whole folder is missing."""
    (tmp_path / "own").mkdir()
    for name in faulty:
        (tmp_path / "own" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "own" / name).write_text("{{ misspelt }}")
    home = make_home(route(), templates=str(tmp_path / "own"))
    if not faulty:
        (tmp_path / "own").rmdir()
        del home.templates  # as after a restart
    form = visit(client(home, "operator"), "/new")

    preview = form.submit("Preview", **scenes.typed(scenes.recent(home)))
    preview.submit("Send")

    assert "bundled templates are used" in preview.text
    assert "ADVISORY" in api_client(home, "auditor").get(f"{preview.url.path}/bulletin").text
    with home.database.read() as connection:
        token = connection.scalar(select(deliveries.c.token))
    for path in ("/feeds/exercise.atom", f"/acknowledge/{token}"):
        assert "TSUNAMI ADVISORY" in client(home).get(path).text
