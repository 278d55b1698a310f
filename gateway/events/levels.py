"""How levels change from one alert to the next. Pure."""

from collections.abc import Iterable, Sequence

from gateway.alert import Forecast, Place, Threat
from gateway.assessment.assess import list_countries
from gateway.centre import Centre
from gateway.countries import country_code
from gateway.errors import InputError
from gateway.events.order import Override
from gateway.intake.documents import quoted
from gateway.route import region_key
from gateway.terms import Level, highest


def place_key(place: Place) -> tuple[str, str, float, float]:
    return place.name, place.country, place.latitude, place.longitude


def never_lower(before: Sequence[Forecast], revised: Sequence[Forecast]) -> list[Forecast]:
    """The revised forecasts at no less than their former levels, and those that it lacks."""
    former = {place_key(point): point for point in before}
    kept = []
    for point in revised:
        earlier = former.pop(place_key(point), point)
        kept.append(point.model_copy(update={"level": highest([earlier.level, point.level])}))
    return kept + list(former.values())


def overridden(points: Sequence[Forecast], overrides: Iterable[Override]) -> list[Forecast]:
    """Later overrides win, so a country can be followed by one of its regions."""
    points = list(points)
    for override in overrides:
        if override.level is Level.NONE:
            raise InputError("a level can be set to information, advisory or watch")
        for index in _named(points, override.place):
            points[index] = points[index].model_copy(update={"level": override.level})
    return points


def threat(points: Sequence[Forecast], centre: Centre) -> Threat:
    return Threat(points=tuple(points), listed=list_countries(points, centre))


def changed_countries(before: Threat, after: Threat) -> dict[str, Level]:
    """The former level of each country whose level is now another."""
    former, present = before.countries, after.countries
    return {
        country: former.get(country, Level.NONE)
        for country in sorted(former.keys() | present.keys())
        if former.get(country) != present.get(country)
    }


def _named(points: Sequence[Forecast], place: str) -> list[int]:
    key = region_key(place)
    try:
        country = country_code(place)
    except ValueError:
        country = None
    for belongs in (
        [point.country == country for point in points],
        [region_key(point.region or "") == key for point in points],
        [region_key(point.name) == key for point in points],
        [region_key(f"{point.country}/{point.name}") == key for point in points],
    ):
        if indices := [index for index, is_in in enumerate(belongs) if is_in]:
            countries = sorted({points[index].country for index in indices})
            if len(countries) > 1:
                choices = " or ".join(f"{code}/{place}" for code in countries)
                raise InputError(f"{quoted(place)} is in several countries; write {choices}")
            return indices
    raise InputError(f"{quoted(place)} is no country, region or name of a forecast point")
