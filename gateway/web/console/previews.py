"""What a draft would send, and to how many."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from gateway.alert import Alert
from gateway.bulletin import Edition
from gateway.centre import Centre
from gateway.delivery.enqueue import edition_for, recipients
from gateway.delivery.subscribers import unconfigured
from gateway.errors import InputError
from gateway.home import Home
from gateway.rendering.bulletins import normal_edition, render
from gateway.terms import Format


@dataclass(frozen=True)
class PreviewedBulletin:
    edition: Edition
    text: str | None  # a WIS2 notification has none until its CAP is signed
    channels: Counter[str]  # the count of its recipients on each


@dataclass(frozen=True)
class Preview:
    bulletins: list[PreviewedBulletin]
    channels: Counter[str]
    subscribers: int
    warnings: list[str]


def preview_of(home: Home, alert: Alert, centre: Centre) -> Preview:
    with home.database.read() as connection:
        owed = recipients(home, connection, alert)
    # These two are made for the record and the feed, whoever subscribes.
    always = (Edition(format=Format.GTS), Edition(format=Format.CAP))
    editions = defaultdict(Counter[str], {normal_edition(e, centre): Counter() for e in always})
    readers = Counter((edition_for(recipient), recipient.route.channel) for recipient in owed)
    for (edition, channel), count in readers.items():
        if edition.language not in home.templates.languages:
            edition = edition.replace(language="en")
        editions[normal_edition(edition, centre)][channel] += count
    warnings = [
        f"Some routes get nothing until gateway.toml has {table}."
        for table in unconfigured(home, (recipient.route for recipient in owed))
    ]
    bulletins = [
        PreviewedBulletin(edition, _text(home, alert, centre, edition, warnings), channels)
        for edition, channels in sorted(editions.items(), key=lambda item: in_order(item[0]))
    ]
    subscribers = len({recipient.route.subscriber for recipient in owed})
    everyone = sum(editions.values(), Counter[str]())
    return Preview(bulletins, everyone, subscribers, list(dict.fromkeys(warnings)))


def in_order(edition: Edition) -> tuple[int, str, str]:
    return list(Format).index(edition.format), edition.language, edition.country or ""


def readable(content: bytes) -> str:
    """A browser would break a GTS line twice, at each of its carriage returns."""
    return content.decode(errors="replace").replace("\r", "")


def _text(
    home: Home, alert: Alert, centre: Centre, edition: Edition, warnings: list[str]
) -> str | None:
    if edition.format is Format.WIS2:
        return None
    try:
        return readable(render(alert, centre, edition, home.templates))
    except InputError as error:  # sending falls back in the same way
        warnings.append(f"The bundled templates are used, because yours failed: {error}")
        return readable(render(alert, centre, edition))
