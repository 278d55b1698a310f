"""From an order to the alert that it would send. Nothing is stored."""

import secrets
from datetime import timedelta

from sqlalchemy import Connection

from gateway.alert import Alert, Audience, Forecast
from gateway.assessment.assess import Assessment, assess
from gateway.earthquake import Earthquake
from gateway.errors import InputError
from gateway.events.first import announcement, communication_test, event_id, first_alert
from gateway.events.following import departs_from, following_alert, prints_alike, raises_a_level
from gateway.events.levels import overridden, threat
from gateway.events.lifecycle import RefusedError, Step, next_kind
from gateway.events.matching import SAME_ID_WITHIN, free_event_id, matching_event
from gateway.events.order import Draft, Order
from gateway.events.relaying import relayed_alert
from gateway.events.simulating import simulated_heights
from gateway.events.stamping import stamp
from gateway.home import Home
from gateway.store.events import alerts_of, centre_of, find_event, last_alert
from gateway.terms import Kind, Level, Status

ARRIVALS_DEADLINE_S = 10  # the levels then go out without arrival times
CLOCK_TOLERANCE = timedelta(minutes=1)


def draft(home: Home, order: Order) -> Draft:
    """Raises RefusedError for a step that is not allowed now, and InputError for a wrong order."""
    starting = {Step.ISSUE: _first, Step.ANNOUNCE: _announce, Step.TEST: _test, Step.RELAY: _relay}
    drafter = starting.get(order.step, _next)
    blank = Draft(
        id=secrets.token_hex(16), order=order, centre=home.centre, series=series_of(home, order)
    )
    with home.database.read() as connection:
        result = drafter(home, connection, blank)
        if result.alert is None:
            return result
        check_status(home, order, result.alert.status)
        return result.replace(alert=stamp(connection, result, result.alert, home.now()))


def series_of(home: Home, order: Order) -> str:
    source = home.centre.id
    if order.bulletin:
        # An event's id starts with its centre's, whichever format the bulletin came in.
        source = "relay/" + order.bulletin.event.removeprefix("relay-").partition("-")[0]
    if order.step is Step.ANNOUNCE:
        source += "/announcements"
    return f"{source}/{order.series}" if order.series else source


def _first(home: Home, connection: Connection, blank: Draft) -> Draft:
    order = blank.order
    assert order.earthquake
    status = order.status or home.settings.default_status
    check_status(home, order, status)
    assessment = by_matrix = _assess(home, order.earthquake)
    known = matching_event(connection, order.earthquake, status, blank.series)
    if known and not order.separate:
        return _already_issued(blank, last_alert(connection, known), assessment)
    if order.overrides:
        unassessed = [Forecast(**dict(point), level=Level.NONE) for point in home.points]
        points = overridden(assessment.points or unassessed, order.overrides)
        warned = [point for point in points if point.level is not Level.NONE]
        assessment = assessment.replace(**dict(threat(warned, home.centre)))
    result = blank.replace(near_edges=assessment.near_edges, notes=assessment.notes)
    if assessment.level is Level.NONE:
        return result
    _check_age(home, order, status, order.earthquake)
    alert = first_alert(assessment, home.centre, status, home.now())
    alert = alert.replace(
        event=free_event_id(connection, alert.event),
        departs_from_matrix=departs_from(by_matrix, alert.points),
        audience=order.audience or Audience(),
    )
    return result.replace(event=alert.event, alert=alert)


def _announce(home: Home, connection: Connection, blank: Draft) -> Draft:
    assert blank.order.earthquake
    # The source's id goes on naming one event: that of the tsunami messages.
    earthquake = blank.order.earthquake.replace(id=None)
    order = blank.order.replace(earthquake=earthquake)
    status = order.status or home.settings.default_status
    check_status(home, order, status)
    if known := matching_event(connection, earthquake, status, blank.series):
        note = f"This earthquake was announced as {known}; nothing is sent again."
        return blank.replace(order=order, event=known, notes=(note,))
    _check_age(home, order, status, earthquake)
    alert = announcement(earthquake, home.centre, status, home.now(), order.audience or Audience())
    event = free_event_id(connection, alert.event)
    return blank.replace(order=order, event=event, alert=alert.replace(event=event))


def _already_issued(blank: Draft, last: Alert, assessment: Assessment) -> Draft:
    assert last.earthquake
    note = f"This earthquake is already the event {last.event}; nothing is sent again."
    if blank.order.overrides:
        raise RefusedError(f"this earthquake is already the event {last.event}: use update")
    if not prints_alike(last.earthquake, assessment.earthquake):
        if raises_a_level(last, assessment):
            raise RefusedError(
                f"this earthquake is already the event {last.event}, and these values raise its "
                "levels: send them with `update`, or use --separate if it is another earthquake"
            )
        note += " Its values differ from those sent; `update` would send them."
    return blank.replace(event=last.event, notes=(note,))


def _next(home: Home, connection: Connection, blank: Draft) -> Draft:
    order = blank.order
    assert order.event
    event = find_event(connection, order.event)
    history = alerts_of(connection, event)
    last = history[-1]
    next_kind(last, order.step)  # refuse before any work
    assert last.earthquake
    if (centre := centre_of(connection, event)).id != home.centre.id:
        home = home.acting_as(centre)
    assessment = None
    if order.earthquake or order.lower:
        revised = order.earthquake or last.earthquake
        _check_same_earthquake(home, last, revised)
        assessment = _assess(home, revised.replace(region=revised.region or last.earthquake.region))
    heights = None
    if order.heights:
        current = assessment.earthquake if assessment else last.earthquake
        heights = simulated_heights(connection, event, current)
    now = order.issued_at or home.now()
    alert = following_alert(last, order, home.centre, assessment, heights, now)
    notes = list(assessment.notes if assessment else ())
    if alert is None:
        notes = [f"Nothing has changed since message {last.number}; nothing is sent."]
    elif assessment and not order.lower and raises_a_level(assessment, alert):
        notes.append("Some levels stay above the matrix's; only an explicit order lowers them.")
    return blank.replace(
        centre=home.centre,
        event=event,
        position=len(history) + 1,
        alert=alert,
        near_edges=assessment.near_edges if assessment else (),
        notes=tuple(notes),
    )


def _test(home: Home, connection: Connection, blank: Draft) -> Draft:
    event = free_event_id(connection, event_id(home.centre, Status.TEST, home.now()))
    return blank.replace(event=event, alert=communication_test(event, home.centre, home.now()))


def _relay(home: Home, connection: Connection, blank: Draft) -> Draft:
    order, bulletin = blank.order, blank.order.bulletin
    assert bulletin
    if bulletin.kind is Kind.ANNOUNCEMENT:
        raise RefusedError("this is an earthquake announcement; relay the tsunami message after it")
    # Which formats its issuer left to others says nothing of this centre's.
    bulletin = bulletin.replace(audience=Audience(countries=bulletin.audience.countries))
    status = order.status or bulletin.status
    if status is Status.ACTUAL and bulletin.status is not Status.ACTUAL:
        raise RefusedError(f"this bulletin is marked {bulletin.status}; it never goes on as actual")
    check_status(home, order, status)
    event = None
    if bulletin.earthquake:
        event = matching_event(connection, bulletin.earthquake, status, blank.series)
    marking = "" if status is bulletin.status else f"-{status}"
    event = event or f"relay{marking}-{bulletin.event}"
    history = alerts_of(connection, event)
    alert = relayed_alert(
        bulletin.replace(event=event, status=status), history, home.centre, home.points
    )
    if alert is None:
        note = f"Message {bulletin.number} of {event} was relayed before; nothing is sent again."
        return blank.replace(event=event, notes=(note,))
    if status is Status.ACTUAL and bulletin.expires_at < home.now() and not order.allow_old:
        raise RefusedError(
            f"this bulletin of {bulletin.issued_at:%Y-%m-%d %H:%M} UTC has run out; relay it as an "
            "exercise, or use --allow-old if it really is to go out as an actual alert"
        )
    return blank.replace(event=event, position=len(history) + 1, alert=alert)


def _assess(home: Home, earthquake: Earthquake) -> Assessment:
    return assess(earthquake, home.centre, home.points, deadline_s=ARRIVALS_DEADLINE_S)


def check_status(home: Home, order: Order, status: Status) -> None:
    if status is not Status.ACTUAL:
        return
    if order.issued_at:
        raise InputError("an actual alert bears the time at which it is sent, and no other")
    if order.audience and order.step is Step.ISSUE:
        raise InputError("an actual alert goes to every route that asked for it; give no audience")
    # An alert that went out while the centre was live can always be lifted.
    if home.settings.mode != "live" and order.step not in (Step.END, Step.CANCEL):
        raise RefusedError(
            "this installation is in exercise mode, and sends no actual alert: use --status "
            'exercise, or go live with mode = "live" in gateway.toml'
        )


def _check_age(home: Home, order: Order, status: Status, earthquake: Earthquake) -> None:
    _check_not_in_future(home, status, earthquake)
    is_old = home.now() - earthquake.time > timedelta(hours=home.settings.max_age_hours)
    if status is Status.ACTUAL and is_old and not order.allow_old:
        raise RefusedError(
            f"the earthquake of {earthquake.time:%Y-%m-%d %H:%M} UTC is more than "
            f"{home.settings.max_age_hours:g} hours old; issue it as an exercise, or use "
            "--allow-old if it really is to go out as an actual alert"
        )


def _check_same_earthquake(home: Home, last: Alert, revised: Earthquake) -> None:
    assert last.earthquake
    _check_not_in_future(home, last.status, revised)
    if abs(revised.time - last.earthquake.time) > SAME_ID_WITHIN:
        raise InputError(
            f"time is {revised.time:%Y-%m-%dT%H:%M:%SZ}, too far from the event's "
            f"{last.earthquake.time:%Y-%m-%dT%H:%M:%SZ} to be the same earthquake"
        )


def _check_not_in_future(home: Home, status: Status, earthquake: Earthquake) -> None:
    if status is Status.ACTUAL and earthquake.time > home.now() + CLOCK_TOLERANCE:
        raise InputError(
            f"time is {earthquake.time:%Y-%m-%dT%H:%M:%SZ}, which lies in the future; "
            "origin times are in UTC"
        )
