"""What an alert changes from the one before it, as GTS text and SiAM messages tell it."""

from typing import NamedTuple

from gateway.alert import Alert
from gateway.rendering.gts_text import parameters
from gateway.terms import Level


class LevelChange(NamedTuple):
    before: Level
    after: Level
    countries: list[str]

    @property
    def is_raised(self) -> bool:
        return self.after.rank > self.before.rank

    @property
    def lifts_alert(self) -> bool:
        return self.before.is_alert and not self.after.is_alert


def revised_parameters(alert: Alert) -> dict[str, tuple[str, str]]:
    """The printed figures that changed, before and after, by GTS label."""
    if not (alert.revision and alert.earthquake):
        return {}
    before, after = parameters(alert.revision.earthquake), parameters(alert.earthquake)
    return {
        label: (before[label], after[label]) for label in after if before[label] != after[label]
    }


def level_changes(alert: Alert) -> list[LevelChange]:
    """The countries whose level changed, those now highest first."""
    if not alert.revision:
        return []
    levels = alert.countries
    moves: dict[tuple[Level, Level], list[str]] = {}
    for country, before in alert.revision.countries.items():
        after = levels.get(country, Level.NONE)
        if after is not before:
            moves.setdefault((before, after), []).append(country)
    changes = [LevelChange(*move, countries) for move, countries in moves.items()]
    return sorted(changes, key=lambda change: (-change.after.rank, change.before.rank))
