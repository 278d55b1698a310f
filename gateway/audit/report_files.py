"""An event's report as a page that stands alone, and as a table for a spreadsheet."""

from datetime import timedelta

from gateway.audit.report import DeliveryRecord, MessageRecord, Report
from gateway.audit.review import Verdict
from gateway.rendering.environment import Templates
from gateway.spreadsheet import csv_text

MOST_ROWS = 2000  # a page of more is slow to open and cannot be read; the CSV has them all

_COLUMNS = (
    "event",
    "status",
    "message",
    "kind",
    "level",
    "issued_at",
    "minutes_from_origin",
    "deadline_min",
    "deadline_met",
    "subscriber",
    "channel",
    "address",
    "state",
    "attempts",
    "accepted_at",
    "delivered_at",
    "acknowledged_at",
    "accepted_after_s",
    "delivered_after_s",
    "acknowledged_after_s",
    "detail",
    "delivery",
)


def report_html(report: Report, verdict: Verdict | None, templates: Templates) -> str:
    """The page says how the log's verification went or, with no verdict, that there was none."""
    shown = sorted(
        report.deliveries,
        key=lambda record: (record.has_left, record.subscriber not in report.unreached),
    )[:MOST_ROWS]
    return templates.render(
        "audit/report.html", report=report, verdict=verdict, shown=shown, duration=duration
    )


def report_csv(report: Report) -> str:
    """A row for each delivery, and one for each message that was owed to nobody."""
    messages = {message.alert: _message_cells(report, message) for message in report.messages}
    rows = [messages[record.alert] + _delivery_cells(record) for record in report.deliveries]
    unsent = (messages[message.alert] for message in report.messages if not message.states)
    rows += (cells + [None] * (len(_COLUMNS) - len(cells)) for cells in unsent)
    return csv_text(_COLUMNS, rows)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if seconds < 0:
        return "−" + duration(-seconds)
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    span = timedelta(seconds=round(seconds))
    hours, minutes, rest = span.seconds // 3600, span.seconds // 60 % 60, span.seconds % 60
    if span.days:
        return f"{span.days:,} d {hours} h"
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min {rest:02d} s"


def _message_cells(report: Report, message: MessageRecord) -> list[object]:
    return [
        report.event,
        report.status,
        message.number,
        message.kind,
        message.level,
        message.issued_at,
        _rounded(message.minutes_from_origin),
        message.deadline_min,
        {True: "yes", False: "no", None: None}[message.deadline_met],
    ]


def _delivery_cells(record: DeliveryRecord) -> list[object]:
    times = record.accepted_at, record.delivered_at, record.acknowledged_at
    return [
        record.subscriber,
        record.channel,
        record.address,
        record.state,
        record.attempts,
        *times,
        *(_rounded(record.seconds_to(time)) for time in times),
        record.detail,
        record.id,
    ]


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)
