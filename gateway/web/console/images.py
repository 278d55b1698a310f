"""Maps and plots. A page names them and goes on, so drawing never holds sending up."""

import threading
from functools import lru_cache

from fastapi import APIRouter, HTTPException, Response
from sqlalchemy import select

from gateway.alert import Alert
from gateway.events.simulating import latest_simulation
from gateway.store.schema import gauge_readings
from gateway.web.access import CurrentHome, Viewer
from gateway.web.console.drafts import found_draft
from gateway.web.console.events import Position, history_of, message_at

router = APIRouter()

_drawing = threading.Lock()  # one map at a time leaves the other cores to delivery


@router.get("/drafts/{draft_id}/map.png")
def draft_map(_: Viewer, home: CurrentHome, draft_id: str) -> Response:
    return _level_map(found_draft(home, draft_id).draft.alert)


@router.get("/events/{event}/messages/{position}/map.png")
def message_map(_: Viewer, home: CurrentHome, event: str, position: Position) -> Response:
    return _level_map(message_at(history_of(home, event), position))


@router.get("/events/{event}/heights.png")
def height_map(_: Viewer, home: CurrentHome, event: str) -> Response:
    with home.database.read() as connection:
        simulation = latest_simulation(connection, event)
    return _png(simulation.map if simulation else None)


@router.get("/events/{event}/gauge.png")
def gauge_plot(_: Viewer, home: CurrentHome, event: str, gauge: str = "") -> Response:
    with home.database.read() as connection:
        plot = select(gauge_readings.c.plot).filter_by(event_id=event, gauge=gauge)
        return _png(connection.scalar(plot))


def _level_map(alert: Alert | None) -> Response:
    if alert is None:
        return _png(None)
    with _drawing:
        return _png(_drawn(alert.model_dump_json()))


@lru_cache(maxsize=16)
def _drawn(alert_json: str) -> bytes | None:
    from gateway.simulation.maps import level_map  # Matplotlib is slow to load

    alert = Alert.model_validate_json(alert_json)
    what = "Levels lifted" if alert.kind.is_final else "Levels and travel times"
    title = f"{alert.status.upper()}: {what}"
    return level_map(alert, alert.earthquake, True, title) if alert.earthquake else None


def _png(content: bytes | None) -> Response:
    if content is None:
        raise HTTPException(404, "There is no such picture.")
    return Response(content, media_type="image/png")
