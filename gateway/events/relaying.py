"""Another centre's bulletin as the next alert of the series that this centre passes on. Pure."""

from collections.abc import Sequence

from gateway.alert import Alert
from gateway.centre import Centre
from gateway.events.lifecycle import RefusedError


def relayed_alert(bulletin: Alert, history: Sequence[Alert], centre: Centre) -> Alert | None:
    """None when that message was relayed before, in whatever format it came then."""
    if any(_same_message(bulletin, earlier) for earlier in history):
        return None
    alert = bulletin.replace(relayed_by=centre.name)
    if not history:
        return alert
    last = history[-1]
    if bulletin.number < last.number and bulletin.issued_at <= last.issued_at:
        raise RefusedError(
            f"message {bulletin.number} is older than message {last.number}, which was relayed"
        )
    # An end lists no forecast points; its readers still need to see which coasts it lifts.
    return alert.replace(points=alert.points or last.points) if alert.kind.is_final else alert


def _same_message(one: Alert, other: Alert) -> bool:
    def gist(alert: Alert) -> object:
        alerted = {country: level for country, level in alert.countries.items() if level.is_alert}
        minute = alert.issued_at.replace(second=0, microsecond=0)
        return alert.number, minute, alert.kind.is_final, alerted, alert.correction is None

    return gist(one) == gist(other)
