"""The samples in a file of the IOC service, of a DART buoy, or of times and levels."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from gateway.errors import InputError
from gateway.intake import cells
from gateway.intake.code_pages import UnclearCodePageError
from gateway.intake.documents import parse_json, quoted
from gateway.intake.tables import Column, Row, is_workbook, read_table
from gateway.intake.text import decode

Sample = tuple[str, datetime, float]  # sensor, time, metres or NaN

DEFAULT_SENSOR = "level"
WIDEST_RANGE_M = 25

# Beside -999, a table reader would doubt whether 1.234 has a thousands separator.
_NO_VALUE = {"", "-", "--", "mm", "na", "n/a", "#n/a", "nan", "null", "none", "-999", "999"}
_FILL_VALUES = {99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 9999.999, 32767}
_LARGEST = 99_998
# The IOC service lists a station's battery, switches and barometer among its sensors.
_NOT_SEA_LEVEL = re.compile(r"bat|sw\d|atm", re.IGNORECASE)
_DART = re.compile(r"^\s*(#\s*YY\s+MM\s|\d{4}([ \t]+\d\d?){5}[ \t]+[123][ \t])", re.MULTILINE)
_NO_HEADER = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.+Z-]+ *([,;\t])")

_UNITS_M = {"": 1, "m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_LEVEL_WORDS = ("sea level", "water level", "slevel", "height", "elevation", "value")
_IOC_SENSORS = (
    "aqu",
    "bub",
    "bwl",
    "ecs",
    "enc",
    "flt",
    "pr1",
    "pr2",
    "prs",
    "prt",
    "pwl",
    "ra2",
    "rad",
    "ras",
    "wls",
)
_LEVEL_COLUMNS = {
    Column(f"{sensor}_{unit}".rstrip("_"), tuple(f"{word} {unit}" for word in words)): (sensor, m)
    for sensor, words in ({DEFAULT_SENSOR: _LEVEL_WORDS} | dict.fromkeys(_IOC_SENSORS, ())).items()
    for unit, m in _UNITS_M.items()
    if sensor == DEFAULT_SENSOR or m == 1
}
_TIME_WORDS = ("time utc", "time gmt", "utc", "stime", "timestamp", "date time", "date time utc")
_COLUMNS = (
    Column("time", _TIME_WORDS, required=True),
    Column("date"),
    Column("sensor"),
    Column("station"),
    *_LEVEL_COLUMNS,
)


def samples(data: bytes, source: str) -> Iterator[Sample]:
    """The file's sea levels. Its content tells the format, whatever its name."""
    found = _table_samples(data, source) if is_workbook(data) else _text_samples(data, source)
    return (sample for sample in found if not _NOT_SEA_LEVEL.fullmatch(sample[0]))


def _text_samples(data: bytes, source: str) -> Iterator[Sample]:
    try:
        text = decode(data, source)
    except UnclearCodePageError:  # no level depends on how a title or a station is spelt
        text = decode(data, source, "latin-1")
    start = text.lstrip()[:2000]
    if start.startswith(("[", "{")):
        return _ioc_samples(text.encode(), source)
    if _DART.search(start):
        return _dart_samples(text, source)
    if bare := _NO_HEADER.match(start):
        return _table_samples(f"time{bare[1]}level\n{text}".encode(), f"{source} (header added)")
    return _table_samples(text.encode(), source)


def _ioc_samples(data: bytes, source: str) -> Iterator[Sample]:
    entries = parse_json(data, source)
    if isinstance(entries, dict):
        entries = entries.get("data", [entries])
    if not isinstance(entries, list):
        raise InputError(f"{source}: data must be a list of samples")
    for number, entry in enumerate(entries, 1):
        where = f"{source}, sample {number}"
        if isinstance(entry, dict) and "error" in entry:
            raise InputError(f"{source} holds the service's error {quoted(entry['error'])}")
        if not isinstance(entry, dict) or not {"stime", "slevel"} <= entry.keys():
            raise InputError(f"{where} needs stime and slevel, as the IOC service writes them")
        sensor = str(entry.get("sensor") or DEFAULT_SENSOR).strip()
        try:
            yield sensor, cells.time(str(entry["stime"])), _level(str(entry["slevel"]))
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None


def _dart_samples(text: str, source: str) -> Iterator[Sample]:
    """All three rates (15 min, 1 min, 15 s) are of one sensor."""
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        where = f"{source}, line {number}"
        try:
            year, month, day, hour, minute, second, _rate = map(int, fields[:-1])
            time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            level = _level(fields[-1])
        except (ValueError, OverflowError):
            raise InputError(
                f"{where}: {quoted(line)} is not a DART line, YYYY MM DD hh mm ss T HEIGHT"
            ) from None
        yield "dart", time, level


def _table_samples(data: bytes, source: str) -> Iterator[Sample]:
    table = read_table(data, source, _COLUMNS)
    columns = {c.name: meaning for c, meaning in _LEVEL_COLUMNS.items() if c.name in table.headers}
    if not columns:
        raise InputError(f"{source} has no column of levels; name it level_m, level_cm or level_mm")
    if len({row.cells.get("station") for row in table.rows} - {None}) > 1:
        raise InputError(f"{source} holds several stations; give each gauge its own file")
    table = replace(table, rows=[_tidy(row) for row in table.rows])
    times = table.times("time")
    for column, (sensor, unit_m) in columns.items():
        levels = [_without_fill(number) * unit_m for number in table.numbers(column)]
        if "sensor" not in table.headers:
            _check_unit(levels, f"{source}: {quoted(table.headers[column])}")
        for row, time, level in zip(table.rows, times, levels, strict=True):
            if time:
                yield row.cells.get("sensor", sensor), time, level
            elif not math.isnan(level):
                raise InputError(f"{table.place(row)}: the time is missing")


def _tidy(row: Row) -> Row:
    """The row without its words for no value, and with a separate date joined to its time."""
    kept = {name: text for name, text in row.cells.items() if text.lower() not in _NO_VALUE}
    if "date" in kept and re.match(r"\d\d?:", kept.get("time", "")):
        kept["time"] = f"{kept['date'].removesuffix('T00:00:00')} {kept['time']}"
    return row._replace(cells=kept)


def _check_unit(levels: list[float], where: str) -> None:
    """Centimetres taken for metres would make a tsunami of every ripple."""
    distinct = np.unique([level for level in levels if not math.isnan(level)])
    if len(distinct) >= 20 and np.ptp(np.quantile(distinct, [0.1, 0.9])) > WIDEST_RANGE_M:
        raise InputError(
            f"{where} varies by more than {WIDEST_RANGE_M} m; "
            "if it is not in metres, name it level_cm or level_mm"
        )


def _level(text: str) -> float:
    return _without_fill(None if text.strip().lower() in _NO_VALUE else cells.number(text))


def _without_fill(number: float | None) -> float:
    if number is None or abs(number) in _FILL_VALUES or abs(number) > _LARGEST:
        return math.nan
    return number
