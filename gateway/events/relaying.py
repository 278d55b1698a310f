"""Another centre's bulletin as the next alert of the series that this centre passes on. Pure."""

from collections.abc import Sequence

from gateway.alert import Alert, Forecast, ForecastPoint
from gateway.centre import Centre
from gateway.events.lifecycle import RefusedError
from gateway.sphere import distance_km

SAME_COAST_KM = 40


def relayed_alert(
    bulletin: Alert, history: Sequence[Alert], centre: Centre, own_points: Sequence[ForecastPoint]
) -> Alert | None:
    """None when that message was relayed before, in whatever format it came then."""
    if any(_same_message(bulletin, earlier) for earlier in history):
        return None
    alert = bulletin.replace(
        relayed_by=centre.name, points=[_located(point, own_points) for point in bulletin.points]
    )
    if not history:
        return alert
    last = history[-1]
    if bulletin.number < last.number and bulletin.issued_at <= last.issued_at:
        raise RefusedError(
            f"message {bulletin.number} is older than message {last.number}, which was relayed"
        )
    # An end lists no forecast points; its readers still need to see which coasts it lifts.
    return alert.replace(points=alert.points or last.points) if alert.kind.is_final else alert


def _located(point: Forecast, own_points: Sequence[ForecastPoint]) -> Forecast:
    """A GTS bulletin gives no region or time zone; the centre's nearest point has them."""
    compatriots = [own for own in own_points if own.country == point.country]
    if point.region or not compatriots:
        return point
    latitudes, longitudes = zip(
        *((own.latitude, own.longitude) for own in compatriots), strict=True
    )
    distances = distance_km(point.latitude, point.longitude, latitudes, longitudes)
    if distances.min() > SAME_COAST_KM:
        return point
    nearest = compatriots[int(distances.argmin())]
    return point.replace(region=nearest.region, timezone=point.timezone or nearest.timezone)


def _same_message(one: Alert, other: Alert) -> bool:
    def gist(alert: Alert) -> object:
        alerted = {country: level for country, level in alert.countries.items() if level.is_alert}
        minute = alert.issued_at.replace(second=0, microsecond=0)
        return alert.number, minute, alert.kind.is_final, alerted, alert.correction is None

    return gist(one) == gist(other)
