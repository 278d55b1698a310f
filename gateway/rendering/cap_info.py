"""One CAP `info`: what an alert says for one level in one language."""

from datetime import UTC, datetime

from gateway.alert import Alert
from gateway.centre import Centre
from gateway.rendering.arrivals import first_by_country, soonest
from gateway.rendering.language import Language
from gateway.rendering.wording import Wording, shortened
from gateway.terms import Kind, Level

_HEADLINE_LENGTH = 140
_LISTED = 8  # first arrivals, and readings, in a description
_CODES = ("urgency", "severity", "certainty", "response_type")
_DEFAULTS = {
    Level.WATCH: ("Immediate", "Extreme", "Likely", "Evacuate"),
    Level.ADVISORY: ("Immediate", "Severe", "Likely", "Avoid"),
    Level.INFORMATION: ("Unknown", "Minor", "Unlikely", "None"),
    Level.NONE: ("Unknown", "Unknown", "Unknown", "None"),
}
_LIFTED = ("Past", "Minor", "Unlikely", "AllClear")


def cap_time(time: datetime) -> str:
    return time.isoformat(timespec="seconds").replace("+00:00", "-00:00")


class Info:
    def __init__(self, alert: Alert, centre: Centre, level: Level, language: Language) -> None:
        self._alert = alert
        self._wording = wording = Wording(alert, language)
        self._firsts = first_by_country(alert, level)
        self._expects_waves = level.is_alert and not alert.kind.is_final
        times = (soonest(point) for point in self._firsts.values() if point)
        self._arrival = min(filter(None, times), default=None) if self._expects_waves else None

        self.level = level
        self.language = language.code
        self.codes = _codes(alert, centre, level)
        self.countries = sorted(self._firsts)
        located = {point.country for point in alert.points_at(level)}
        self.countries_without_points = [c for c in self.countries if c not in located]
        self.area_name = language.countries(self.countries)
        self.event = wording.marked(wording.title(level))
        headline = wording.headline(level, self._firsts if level.is_alert else ())
        headline = " - ".join(filter(None, [headline, wording.step]))
        self.headline = shortened(wording.marked(headline), _HEADLINE_LENGTH)
        self.instruction = wording.marked(" ".join(wording.advice(level)))
        self.description = self._description()

    @property
    def onset(self) -> str | None:
        if self._arrival is None or self._arrival >= self._alert.expires_at:
            return None
        return cap_time(max(self._arrival, self._alert.issued_at))

    @property
    def parameters(self) -> dict[str, str]:
        parameters = {"LiftedLevel" if self._alert.kind.is_final else "Level": self.level.value}
        if self._alert.earthquake:
            earthquake = self._alert.earthquake.as_printed()
            parameters |= {
                "EventLocationName": earthquake.region or "",
                "EventPreliminaryMagnitude": f"{earthquake.magnitude:.1f}",
                "EventOriginTime": cap_time(earthquake.time),
                "EventDepth": f"{earthquake.depth_km:.0f} km",
                "EventLatLon": f"{earthquake.latitude:.2f},{earthquake.longitude:.2f}",
            }
        if self._arrival:
            parameters["predictedArrivalTime"] = cap_time(self._arrival)
        return {name: value for name, value in parameters.items() if value}

    def _description(self) -> str:
        wording, earthquake = self._wording, self._alert.earthquake
        lines = [wording.banner, wording.correction, wording.situation(self.level)]
        lines += wording.changes(UTC)
        if self._expects_waves:
            lines += self._arrivals()
        if self.level.is_alert:
            lines += self._largest_readings()
        if earthquake:
            facts = (wording.labelled(*row) for row in wording.earthquake(earthquake, UTC))
            lines.append("; ".join(facts))
        return "\n".join(filter(None, [*lines, wording.credit]))

    def _arrivals(self) -> list[str]:
        if self._arrival is None:
            return [self._wording.no_arrival_times]
        wording, language = self._wording, self._wording.language
        lines = [
            wording.labelled(language.country(country), wording.arrival(point))
            for country, point in list(self._firsts.items())[:_LISTED]
        ]
        if len(self._firsts) > _LISTED:
            lines.append("…")
        return [wording.labelled(language.gettext("First arrival"), "").rstrip(), *lines]

    def _largest_readings(self) -> list[str]:
        readings = sorted(self._alert.observations, key=lambda reading: -abs(reading.amplitude_m))
        return [" - ".join(self._wording.reading(one, UTC)) for one in readings[:_LISTED]]


def _codes(alert: Alert, centre: Centre, level: Level) -> dict[str, str]:
    codes = dict(zip(_CODES, _LIFTED if alert.kind.is_final else _DEFAULTS[level], strict=True))
    # No profile can make an announcement, an end, a cancellation or a test look like a live alert.
    if alert.kind is Kind.ANNOUNCEMENT:
        codes["response_type"] = "Monitor"
    elif level in centre.cap.levels and not alert.kind.is_final and alert.kind is not Kind.TEST:
        codes |= centre.cap.levels[level].model_dump(exclude_none=True)
    if alert.waves_confirmed and level.is_alert:
        codes["certainty"] = "Observed"
    return codes
