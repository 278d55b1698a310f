"""The columns that tables of forecast points and of observations share."""

from gateway.intake import cells
from gateway.intake.tables import Column, Table


def place_columns(*other_words_for_name: str) -> tuple[Column, ...]:
    latitude = ("lat", "latitudine", "lat deg", "latitude deg", "lat N", "latitude N")
    longitude = ("lon", "long", "lng", "longitudine", "lon deg", "longitude deg", "lon E")
    return (
        Column("name", ("nome", *other_words_for_name), required=True),
        Column("country", ("country code", "paese", "nazione"), required=True),
        Column("latitude", latitude, required=True),
        Column("longitude", (*longitude, "longitude E"), required=True),
    )


def coordinates_in(table: Table) -> list[dict[str, float | None]]:
    """Each row's coordinates, in degrees."""
    latitudes = table.values("latitude", cells.latitude)
    longitudes = table.values("longitude", cells.longitude)
    return [
        {"latitude": latitude, "longitude": longitude}
        for latitude, longitude in zip(latitudes, longitudes, strict=True)
    ]
