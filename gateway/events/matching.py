"""Tells another report of the same earthquake from an aftershock."""

from datetime import timedelta

from sqlalchemy import Connection, select

from gateway.earthquake import Earthquake
from gateway.sphere import distance_km
from gateway.store.schema import event_sources, events
from gateway.terms import Status

# Agencies differ by seconds and tens of kilometres, and a bulletin prints only the minute.
SAME_WITHIN = timedelta(seconds=60)
SAME_WITHIN_KM = 100
# Under one id a revision may move further, but a reused id is still another earthquake.
SAME_ID_WITHIN = timedelta(minutes=10)


def matching_event(
    connection: Connection, earthquake: Earthquake, status: Status, series: str
) -> str | None:
    """The newest event of this earthquake, if it has one."""
    nearby = connection.execute(
        select(events.c.id, events.c.origin_time, events.c.latitude, events.c.longitude)
        .where(
            events.c.status == status,
            events.c.series == series,
            events.c.origin_time >= earthquake.time - SAME_ID_WITHIN,
            events.c.origin_time <= earthquake.time + SAME_ID_WITHIN,
        )
        .order_by(events.c.created_at.desc())
    ).all()
    same_id = set(
        connection.scalars(
            select(event_sources.c.event_id).where(event_sources.c.source_id == earthquake.id)
        )
    )
    for event, time, latitude, longitude in nearby:
        apart_km = distance_km(latitude, longitude, earthquake.latitude, earthquake.longitude)
        is_close = abs(time - earthquake.time) <= SAME_WITHIN and apart_km <= SAME_WITHIN_KM
        if is_close or event in same_id:
            return str(event)
    return None


def free_event_id(connection: Connection, wanted: str) -> str:
    like = events.c.id.startswith(wanted, autoescape=True)
    taken = set(connection.scalars(select(events.c.id).where(like)))
    candidates = [wanted, *(f"{wanted}-{count}" for count in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate not in taken)
