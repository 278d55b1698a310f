"""Sea-level records, read as the services and the gauges' keepers write them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from gateway.errors import InputError
from gateway.gauges.series import Floats
from gateway.intake.documents import parse_json, quoted, suggestion
from gateway.intake.text import decode, read_bytes, source_name
from gateway.model import in_utc, one_line

DEFAULT_SENSOR = "level"
FILL_VALUES = (99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 9999.999, 32767, 32768, 99999, 999999)  # fmt: skip
NO_VALUE = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
# The IOC service lists a station's battery, switches and barometer among its sensors.
NOT_SEA_LEVEL = re.compile(r"bat|sw\d|atm", re.IGNORECASE)
_DART_START = re.compile(r"#\s*YY|\d{4}(\s+\d\d?){5}\s+[123]\s")

_Sample = tuple[str, datetime, float]  # sensor, time, level


@dataclass(frozen=True, eq=False)
class Record:
    """One sensor's levels in metres, at times in POSIX seconds (`datetime.timestamp()`).

    Samples may be given in any order. They are kept sorted, one for each time, without NaN.
    """

    times: Floats
    levels: Floats
    sensor: str = DEFAULT_SENSOR

    def __post_init__(self) -> None:
        times, levels = np.asarray(self.times, float), np.asarray(self.levels, float)
        known = np.isfinite(times) & np.isfinite(levels)
        times, levels = times[known], levels[known]
        order = np.lexsort((levels, times))
        times, first, counts = np.unique(times[order], return_index=True, return_counts=True)
        levels = levels[order]
        medians = levels[first + (counts - 1) // 2] / 2 + levels[first + counts // 2] / 2
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "levels", medians)


def read_records(path: Path) -> list[Record]:
    return parse_records(read_bytes(path), source_name(path))


def parse_records(data: bytes, source: str) -> list[Record]:
    """A record for each sensor of one gauge. An empty answer of the IOC service gives none."""
    is_workbook = data.startswith(b"PK\x03\x04")
    text = "" if is_workbook else decode(data, source)
    if text.lstrip().startswith(("[", "{")):
        return _by_sensor(_ioc_samples(data, source))
    if _DART_START.match(text.lstrip()):
        return _by_sensor(_dart_samples(text, source))
    return _by_sensor(_table_samples(data, source))


def of_sensor(records: Sequence[Record], sensor: str) -> list[Record]:
    chosen = [record for record in records if record.sensor.casefold() == sensor.casefold()]
    if records and not chosen:
        hint = suggestion(sensor, (record.sensor for record in records))
        raise InputError(f"the record has no sensor {quoted(sensor)}: {hint}")
    return chosen


def _by_sensor(samples: Iterable[_Sample]) -> list[Record]:
    series: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for sensor, time, level in samples:
        series[sensor].append((time.timestamp(), level))
    return [
        Record(*np.array(pairs).T, sensor=one_line(sensor)[:40])
        for sensor, pairs in sorted(series.items())
        if not NOT_SEA_LEVEL.fullmatch(sensor)
    ]


def _ioc_samples(data: bytes, source: str) -> Iterator[_Sample]:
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
        yield sensor, _time(str(entry["stime"]), where), _level(str(entry["slevel"]), where)


def _dart_samples(text: str, source: str) -> Iterator[_Sample]:
    """All three rates (15 min, 1 min, 15 s) are of one sensor."""
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        where = f"{source}, line {number}"
        try:
            year, month, day, hour, minute, second, _rate = map(int, fields[:-1])
            time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        except (ValueError, OverflowError):
            raise InputError(
                f"{where}: {quoted(line)} is not a DART line, YYYY MM DD hh mm ss T HEIGHT"
            ) from None
        yield "dart", time, _level(fields[-1], where)


def _time(text: str, where: str) -> datetime:
    try:
        return in_utc(datetime.fromisoformat(text.strip()))
    except ValueError:
        raise InputError(
            f"{where}: {quoted(text)} is no time; write it like 2019-11-26T02:54:00Z"
        ) from None


def _level(text: str, where: str) -> float:
    """The number, or NaN where the gauge had none."""
    if text.strip().lower() in NO_VALUE:
        return math.nan
    try:
        level = float(text)
    except ValueError:
        raise InputError(f"{where}: the level {quoted(text)} is not a number") from None
    return math.nan if abs(level) in FILL_VALUES or abs(level) > 1e9 else level
