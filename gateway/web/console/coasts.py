"""An alert's forecast points, summed up by country."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from gateway.alert import Alert, Forecast
from gateway.terms import Level


@dataclass(frozen=True)
class Coast:
    country: str
    level: Level  # its highest
    before: Level | None  # where this alert changes that
    points: list[Forecast]  # those under an advisory or a watch, the first to be reached first

    @property
    def arrival(self) -> datetime | None:
        return self.points[0].arrival if self.points else None

    @property
    def regions(self) -> list[str]:
        return list(dict.fromkeys(point.region for point in self.points if point.region))


def coasts_of(alert: Alert) -> list[Coast]:
    """The highest level first, and within it the soonest wave."""

    def soonest(arrival: datetime | None) -> float:
        return arrival.timestamp() if arrival else float("inf")

    alerted = defaultdict(list)
    for point in sorted(alert.points, key=lambda point: soonest(point.arrival)):
        if point.level.is_alert:
            alerted[point.country].append(point)
    former = alert.revision.countries if alert.revision else {}
    coasts = [
        Coast(country, level, former.get(country), alerted[country])
        for country, level in alert.countries.items()
    ]
    return sorted(coasts, key=lambda coast: (-coast.level.rank, soonest(coast.arrival)))
