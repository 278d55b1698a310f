"""An order as the fields of a form, and back."""

import json
from collections.abc import Mapping
from datetime import timedelta

from fastapi import Response

from gateway.earthquake import Earthquake
from gateway.events.approval import prepare
from gateway.events.order import Order
from gateway.home import Home
from gateway.intake.documents import parse_json, validated
from gateway.intake.earthquakes import earthquake_from
from gateway.web.accounts import User
from gateway.web.console.forms import Form, typed_time
from gateway.web.console.pages import see

_SWITCHES = ("lower", "heights", "repeat", "separate", "allow_old")
_TYPED = ("time", "latitude", "longitude", "depth_km", "magnitude", "region")
_CARRIED = ("id", "magnitude_type")  # with the mechanism: from a file or a feed, never typed
_LAST_DAY = timedelta(hours=23, minutes=55)  # leaves room for a clock that is a little slow


def preview(home: Home, user: User, form: Form, **fields: object) -> Response:
    """Store the draft of the form's order, with these further fields, and go and look at it."""
    order = {
        "status": form.text("status") or None,
        "overrides": [
            {name: text or None for name, text in row.items()}
            for row in form.rows("place", "level")
        ],
        "reason": form.text("reason") or None,
        **{name: form.ticked(name) for name in _SWITCHES},
        **fields,
    }
    return see("drafts", prepare(home, validated(Order, order, "the order"), user.name).id)


def order_fields(order: Order) -> dict[str, object]:
    """A form that would give this order again."""
    return {
        "status": order.status,
        "place": [override.place for override in order.overrides],
        "level": [override.level for override in order.overrides],
        "reason": order.reason,
        **{name: getattr(order, name) for name in _SWITCHES},
        **(earthquake_fields(order.earthquake) if order.earthquake else {}),
    }


def typed_earthquake(home: Home, form: Form) -> Earthquake:
    values: dict[str, object] = {name: form.text(name) for name in (*_TYPED, *_CARRIED)}
    if form.text("time"):
        values["time"] = typed_time("time", form.text("time"), home.now() - _LAST_DAY)
    if mechanism := form.text("mechanism"):
        values["mechanism"] = parse_json(mechanism.encode(), "the mechanism")
    return earthquake_from(values, "the earthquake")


def is_untouched(form: Form, earthquake: Earthquake) -> bool:
    """Whether the form still shows what it was filled with."""
    shown = earthquake_fields(earthquake)
    return all(form.text(name) == (shown[name] or "") for name in _TYPED)


def earthquake_fields(earthquake: Earthquake) -> Mapping[str, str | None]:
    numbers = earthquake.model_dump(include={"latitude", "longitude", "depth_km"})
    return {
        "time": earthquake.time.replace(tzinfo=None).isoformat(" ", "seconds"),
        **{name: f"{value:.10g}" for name, value in numbers.items()},
        "magnitude": str(earthquake.magnitude),
        **earthquake.model_dump(include={"region", *_CARRIED}),
        "mechanism": earthquake.mechanism and json.dumps(dict(earthquake.mechanism)),
    }


def place_names(home: Home) -> dict[str, list[str]]:
    """What the field of an override offers."""
    return {
        "countries": sorted({point.country for point in home.points}),
        "regions": sorted({point.region for point in home.points if point.region}),
    }
