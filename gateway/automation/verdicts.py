"""What a new report calls for: a first alert, an update, a word to the operator, or nothing."""

from enum import StrEnum

from gateway.alert import Alert
from gateway.assessment.assess import Assessment, assess
from gateway.earthquake import Earthquake
from gateway.events.approval import DraftState, submit
from gateway.events.drafting import ARRIVALS_DEADLINE_S, CLOCK_TOLERANCE
from gateway.events.following import raises_a_level
from gateway.events.holding import raises_a_country
from gateway.events.lifecycle import RefusedError, Step
from gateway.events.matching import matching_event
from gateway.events.order import Order
from gateway.home import Home
from gateway.model import Model
from gateway.store.events import last_alert
from gateway.terms import Level, Status


class Outcome(StrEnum):
    SENT = "sent"
    HELD = "held"
    KNOWN = "known"  # its earthquake has an event or a draft, and it changes nothing
    NO_MESSAGE = "no_message"  # too small, too far away, or no earthquake
    RETRACTED = "retracted"
    REFUSED = "refused"  # a message would be due, but it is not sent unasked
    UNUSABLE = "unusable"


class Taken(Model):
    """What became of a report."""

    outcome: Outcome
    detail: str = ""
    event: str | None = None  # only one that has had a message
    draft: str | None = None


def act_on(home: Home, earthquake: Earthquake, author: str, status: Status, key: str) -> Taken:
    """Submit the order that the report calls for, if any."""
    assessment = assess(earthquake, home.centre, home.points, deadline_s=ARRIVALS_DEADLINE_S)
    last = _last_alert(home, earthquake, status)
    if last is None:
        if assessment.level is Level.NONE:
            return Taken(outcome=Outcome.NO_MESSAGE, detail=" ".join(assessment.notes))
        order = Order(step=Step.ISSUE, earthquake=earthquake, status=status)
        taken = _submit(home, order, author, key)
        last = _last_alert(home, earthquake, status)
        if last is None or taken.outcome is not Outcome.REFUSED:
            return taken
    return _revise(home, last, assessment, earthquake, author, key)


def _last_alert(home: Home, earthquake: Earthquake, status: Status) -> Alert | None:
    with home.database.read() as connection:
        event = matching_event(connection, earthquake, status, home.centre.id)
        return last_alert(connection, event) if event else None


def _revise(
    home: Home, last: Alert, assessment: Assessment, earthquake: Earthquake, author: str, key: str
) -> Taken:
    assert last.earthquake
    if not raises_a_level(last, assessment):
        return Taken(outcome=Outcome.KNOWN, detail="it raises no level", event=last.event)
    if earthquake.id != last.earthquake.id and not raises_a_country(last, assessment):
        detail = "it would raise single points, but no country; `update` would send it"
        return Taken(outcome=Outcome.REFUSED, detail=detail, event=last.event)
    order = Order(step=Step.UPDATE, event=last.event, earthquake=earthquake)
    return _submit(home, order, author, key).replace(event=last.event)


def _submit(home: Home, order: Order, author: str, key: str) -> Taken:
    assert order.earthquake
    age_hours = (home.now() - order.earthquake.time).total_seconds() / 3600
    if order.earthquake.time > home.now() + CLOCK_TOLERANCE:
        return Taken(outcome=Outcome.REFUSED, detail="its origin time lies in the future")
    if age_hours > home.settings.max_age_hours:
        detail = f"it is more than {home.settings.max_age_hours:g} hours old"
        return Taken(outcome=Outcome.REFUSED, detail=detail)
    try:
        stored = submit(home, order, author, f"{order.step}/{key}")
    except RefusedError as error:
        return Taken(outcome=Outcome.REFUSED, detail=str(error))
    outcomes = {
        DraftState.SENT: Outcome.SENT,
        DraftState.HELD: Outcome.HELD,
        DraftState.REFUSED: Outcome.REFUSED,
    }
    return Taken(
        outcome=outcomes.get(stored.state, Outcome.KNOWN),
        detail=stored.detail,
        event=stored.sent.event if stored.sent else None,
        draft=stored.id,
    )
