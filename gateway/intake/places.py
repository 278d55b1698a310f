"""The columns that tables of forecast points and of observations share."""

import re

from gateway.errors import InputError
from gateway.intake import cells
from gateway.intake.tables import Column, Table

_SPLIT_DECIMALS = re.compile(r"(?:^|,)(-?\d{1,3},\d+[NSEW]?,-?\d{1,3},\d+[NSEW]?)(?:,|$)")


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
    for row in table.rows:
        # With spare columns to fill, 41,29,19,46 would pass as 41 north and 29 east.
        position = row.cells.get("latitude", "") + row.cells.get("longitude", "")
        if not re.search("[.,]", position) and (
            split := _SPLIT_DECIMALS.search(",".join(row.texts))
        ):
            raise InputError(
                f"{table.place(row)}: {split[1][:60]} looks like decimal commas between commas; "
                "write decimal points"
            )
    latitudes = table.values("latitude", cells.latitude)
    longitudes = table.values("longitude", cells.longitude)
    return [
        {"latitude": latitude, "longitude": longitude}
        for latitude, longitude in zip(latitudes, longitudes, strict=True)
    ]
