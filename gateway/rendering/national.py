"""The national message: what an alert means for the reader's own country, or an overview."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from gateway.alert import Alert, Forecast
from gateway.bulletin import Bulletin, Edition
from gateway.centre import Centre
from gateway.rendering.arrivals import by_arrival, first_by_country, first_of, soonest
from gateway.rendering.environment import Templates
from gateway.rendering.local_time import country_zone, place_zone
from gateway.rendering.wording import Row, Wording
from gateway.terms import Format, Kind, Level

_ALERT_LEVELS = (Level.WATCH, Level.ADVISORY)


@dataclass(frozen=True)
class Section:
    name: str  # for a template to pick it by
    title: str = ""
    paragraphs: Sequence[str] = ()
    bullets: Sequence[str] = ()
    rows: Sequence[Row] = ()


class NationalMessage:
    """The content, which the text and mail templates lay out."""

    def __init__(self, alert: Alert, edition: Edition, templates: Templates) -> None:
        self.alert = alert
        self.language = templates.language(edition.language)
        self.wording = Wording(alert, self.language)
        self.country = "IT" if edition.format is Format.SIAM else edition.country
        self.level = alert.countries.get(self.country, Level.NONE) if self.country else alert.level
        self.is_live = not alert.kind.is_final and alert.kind is not Kind.TEST
        self._zone = country_zone(self.country) if self.country else UTC
        self._ = self.language.gettext

    @property
    def headline(self) -> str:
        if self.alert.kind in (Kind.TEST, Kind.ANNOUNCEMENT):
            return self.wording.title(self.level)
        if self.country:
            return self.wording.headline(self.level, [self.country])
        if not self.level.is_alert:
            return self.wording.title(self.level)
        return self.wording.headline(self.level, first_by_country(self.alert, self.level))

    @property
    def issue(self) -> str:
        time = self.language.full_time(self.alert.issued_at, self._zone)
        if self.alert.kind is Kind.ANNOUNCEMENT:
            return f"{time}."
        return self._("Message %(number)s, %(time)s.", number=self.alert.number, time=time)

    @property
    def sections(self) -> list[Section]:
        """Most urgent first."""
        wording, earthquake = self.wording, self.alert.earthquake
        sections = [
            Section("correction", paragraphs=list(filter(None, [wording.correction]))),
            Section("first_arrival", paragraphs=self._first_arrival()),
            Section("situation", paragraphs=[wording.situation(self.level)]),
            Section("advice", self._("WHAT TO DO"), bullets=wording.advice(self.level)),
            Section("changes", self._("WHAT CHANGED"), bullets=wording.changes(self._zone)),
            *self._coasts(),
            Section("observations", self._("SEA-LEVEL READINGS"), rows=self._observations()),
            Section(
                "earthquake",
                self._("EARTHQUAKE"),
                rows=wording.earthquake(earthquake, self._zone) if earthquake else (),
            ),
            self._countries(),
        ]
        return [part for part in sections if part.paragraphs or part.bullets or part.rows]

    def _alerted_points(self) -> list[Forecast]:
        points = self.alert.points
        return [p for p in points if p.level.is_alert and self.country in (None, p.country)]

    def _zone_of(self, point: Forecast) -> tzinfo:
        return place_zone(point) if self.country else UTC

    def _first_arrival(self) -> list[str]:
        """One line for each clock in the country, so that the Azores get their own."""
        if not (self.is_live and self.level.is_alert):
            return []
        by_clock: dict[object, list[Forecast]] = {}
        for point in self._alerted_points():
            offset = self.alert.issued_at.astimezone(self._zone_of(point)).utcoffset()
            by_clock.setdefault(offset, []).append(point)
        firsts = by_arrival(filter(None, map(first_of, by_clock.values())))
        if not firsts:
            return [self.wording.no_arrival_times]
        label = self._("First arrival (local time)") if self.country else self._("First arrival")
        lines = [self.wording.labelled(label, " - ".join(self._row(point))) for point in firsts]
        if min(filter(None, map(soonest, firsts))) <= self.alert.issued_at:
            lines.append(self._("Waves may already have reached the coast."))
        return lines

    def _row(self, point: Forecast) -> Row:
        zone = self._zone_of(point)
        time = self.wording.arrival_time(point, zone)
        place = self.wording.forecast(point, zone)
        if not self.country:
            place = self.wording.labelled(self.language.country(point.country), place)
        return time, place

    def _coasts(self) -> list[Section]:
        """The country's own points, or each country's first, under their level."""
        if not self.is_live:
            return []
        sections = []
        for level in _ALERT_LEVELS:
            if self.country:
                points = (point for point in self._alerted_points() if point.level is level)
                rows = [self._row(point) for point in by_arrival(points)]
            else:
                rows = [
                    self._row(point)
                    if point
                    else (self._("time unknown"), self.language.country(country))
                    for country, point in first_by_country(self.alert, level).items()
                ]
            title = self.wording.labelled(self._("COASTS"), self.wording.level_name(level))
            # The advice above is for the highest level; these coasts need their own.
            advice = self.wording.advice(level)[:1] if rows and level is not self.level else []
            sections.append(Section(level, title, paragraphs=advice, rows=rows))
        return sections

    def _observations(self) -> list[Row]:
        readings = sorted(self.alert.observations, key=lambda reading: reading.time)
        return [self.wording.reading(reading, self._zone) for reading in readings]

    def _countries(self) -> Section:
        levels = self.alert.countries
        if self.alert.kind.is_final:
            lifted = self.language.countries(c for c in levels if levels[c].is_alert)
            title = self._("NO LONGER UNDER ALERT")
            return Section("countries", title, paragraphs=[lifted] if lifted else [])
        names = {
            level: self.language.countries(c for c in levels if levels[c] is level)
            for level in (*_ALERT_LEVELS, Level.INFORMATION)
        }
        rows = [(self.wording.level_name(level), text) for level, text in names.items() if text]
        return Section("countries", self._("ALL COUNTRIES"), rows=rows if self.is_live else ())


def render_text(alert: Alert, centre: Centre, edition: Edition, templates: Templates) -> str:
    message = NationalMessage(alert, edition, templates)
    text = templates.render(
        "text/message.txt", edition.language, alert=alert, centre=centre, message=message
    )
    if not message.wording.banner:
        return text
    # Outside the template, so that no override can lose it.
    banner = f"*** {message.wording.banner} ***"
    return f"{banner}\n\n{text.rstrip()}\n\n{banner}\n"


def readable_text(alert: Alert, centre: Centre, bulletin: Bulletin, templates: Templates) -> str:
    """The bulletin itself, or the national text in place of one written for machines."""
    if bulletin.edition.format in (Format.CAP, Format.WIS2):
        return render_text(alert, centre, bulletin.edition, templates)
    return bulletin.content.decode()
