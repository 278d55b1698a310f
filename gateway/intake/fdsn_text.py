"""The text format of FDSN event services: one event a line, its fields between bars."""

from functools import partial

from gateway.intake.reports import Report, label, report
from gateway.intake.tables import word_key

# The standard's order, for lines that come without their header.
_COLUMNS = (
    *("eventid", "time", "latitude", "longitude", "depthkm", "author", "catalog", "contributor"),
    *("contributorid", "magtype", "magnitude", "magauthor", "eventlocationname", "eventtype"),
)


def is_fdsn_text(text: str) -> bool:
    top = text.lstrip()[:10_000].split("\n")
    return any(_is_header(line) or line.count("|") >= len(_COLUMNS) - 2 for line in top)


def text_reports(text: str) -> list[Report]:
    columns = list(_COLUMNS)
    reports = []
    for line in map(str.strip, text.split("\n")):
        values = [value.strip() for value in line.split("|")]
        if _is_header(line):
            columns = [word_key(value) for value in values]
        elif len(values) > 1 and any(values) and not line.startswith("#"):
            cells = dict(zip(columns, values, strict=False))
            # A line cut short could end in half a magnitude.
            is_whole = len(values) >= len(columns) - (columns[-1] == "eventtype")
            read = partial(_fields, cells, is_whole and not any(values[len(columns) :]))
            reports.append(report(cells.get("eventid"), cells.get("eventtype"), read))
    return reports


def _is_header(line: str) -> bool:
    return "|" in line and word_key(line.partition("|")[0]) == "eventid"


def _fields(cells: dict[str, str], fits_header: bool) -> dict[str, object]:
    if not fits_header:
        raise ValueError("its line has too few or too many fields")
    return {
        "time": cells.get("time"),
        "latitude": cells.get("latitude"),
        "longitude": cells.get("longitude"),
        "depth_km": cells.get("depthkm", cells.get("depth")),
        "magnitude": cells.get("magnitude"),
        "magnitude_type": label(cells.get("magtype")),
        "region": label(cells.get("eventlocationname")),
    }
