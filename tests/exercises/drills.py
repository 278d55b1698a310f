"""A short exercise in the Ionian Sea, whose simulation takes a moment."""

import tomli_w
from sqlalchemy import select

from gateway.exercises.exercise import load_exercise
from gateway.exercises.playing import prepare
from gateway.resources import DATA
from gateway.store.schema import alerts

SCENARIO = {
    "name": "Ionian",
    "hours": 1,
    "earthquake": {
        "time": "2030-05-06T10:00:00Z",
        "latitude": 37.5,
        "longitude": 19.5,
        "depth_km": 15,
        "magnitude": 8.0,
        "region": "Ionian Sea",
    },
    "domain": {"west": 14, "east": 24, "south": 34, "north": 41},
}
CROTONE = {"name": "Crotone", "country": "IT", "latitude": 39.08, "longitude": 17.14}
POINTS = "name,country,latitude,longitude\nCrotone,IT,39.08,17.14\nKatakolo,GR,37.64,21.32\n"
SCHEDULE = [
    {"minute": 2, "step": "announce", "magnitude": 7.2},
    {"minute": 4, "step": "issue"},
    {"minute": 6, "step": "confirm"},
    {"minute": 45, "step": "confirm", "magnitude": 8.0},
    {"minute": 70, "step": "end"},
]
KINDS = ["announcement", "alert", "update", "confirmation", "end"]


def drill_file(folder, **changes):
    """By INGV's profile, with only two forecast points."""
    profile = (DATA / "centres" / "ingv.toml").read_text("utf-8")
    (folder / "centre.toml").write_text(f'points = "points.csv"\n{profile}', "utf-8")
    (folder / "points.csv").write_text(POINTS)
    scenario = SCENARIO | {"centre": "centre.toml"}
    fields = {"name": "Drill", "scenario": scenario, "gauges": [CROTONE], "schedule": SCHEDULE}
    path = folder / "drill.toml"
    path.write_text(tomli_w.dumps(fields | changes), "utf-8")
    return path


def prepared(home, path, told=None, **options):
    tell = [].append if told is None else told.append
    return prepare(home, load_exercise(str(path), home.centre), "controller", tell, **options)


def stored(home, column):
    with home.database.read() as connection:
        return connection.scalars(select(alerts.c[column]).order_by(alerts.c.created_at)).all()
