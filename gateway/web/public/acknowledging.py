"""The page behind a mail's link. Mail scanners open links, so only its button acknowledges."""

from datetime import UTC

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from sqlalchemy import select

from gateway.delivery.packing import reader_edition
from gateway.delivery.receipts import take_reply
from gateway.home import Home
from gateway.rendering.environment import Templates
from gateway.rendering.local_time import country_zone
from gateway.rendering.national import NationalMessage
from gateway.store.events import last_alert, stored_alert
from gateway.store.schema import deliveries, parcels, routes
from gateway.web.access import CurrentHome
from gateway.web.templates import with_templates

router = APIRouter(include_in_schema=False)

_DELIVERY = select(deliveries, routes.c.subscriber, parcels.c.headers).join(routes).join(parcels)


@router.api_route("/acknowledge/{token}", methods=["GET", "HEAD"])
def show(home: CurrentHome, token: str) -> Response:
    with home.database.read() as connection:
        delivery = connection.execute(_DELIVERY.where(deliveries.c.token == token)).first()
        if delivery is None:
            return _unknown(home)
        alert = stored_alert(connection, delivery.alert_id)
        last = last_alert(connection, delivery.event_id)

    def page(templates: Templates) -> str:
        reader = reader_edition(delivery.headers)
        if reader.language not in templates.languages:
            reader = reader.replace(language="en")
        message = NationalMessage(alert, reader, templates)
        is_last = last.identifier == alert.identifier
        return templates.render(
            "public/acknowledge.html",
            reader.language,
            centre=home.centre,
            message=message,
            later=None if is_last else NationalMessage(last, reader, templates),
            zone=country_zone(message.country) if message.country else UTC,
            subscriber=delivery.subscriber,
            acknowledged_at=delivery.acknowledged_at,
        )

    return HTMLResponse(with_templates(home, page))


@router.post("/acknowledge/{token}")
def acknowledge(home: CurrentHome, token: str) -> Response:
    # Looked up first, so that a stranger's guesses take no writer's turn from delivery.
    with home.database.read() as connection:
        known = connection.scalar(select(deliveries.c.id).where(deliveries.c.token == token))
    if not (known and take_reply(home, token.encode(), "acknowledgement page")):
        return _unknown(home)
    return RedirectResponse(token, 303)  # relative, as the proxy may add a prefix


@router.get("/acknowledge.css")
def stylesheet(home: CurrentHome) -> Response:
    style = with_templates(home, lambda found: found.render("public/acknowledge.css"))
    return Response(style, media_type="text/css", headers={"Cache-Control": "max-age=3600"})


def _unknown(home: Home) -> Response:
    page = with_templates(
        home, lambda found: found.render("public/unknown.html", centre=home.centre)
    )
    return HTMLResponse(page, 404)
