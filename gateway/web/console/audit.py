"""The audit log: search it, verify it, and take away its checkpoint or an event's report."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from sqlalchemy import ColumnElement, Connection, LargeBinary, cast, exists, select

from gateway.audit.entries import Recorded, parse_entry
from gateway.audit.notes import find_checkpoints
from gateway.audit.report import Report, event_report
from gateway.audit.report_files import report_csv, report_html
from gateway.audit.review import verify_database
from gateway.errors import InputError
from gateway.home import Home
from gateway.intake import cells
from gateway.store.events import find_event
from gateway.store.schema import audit_entries
from gateway.web.access import CurrentHome, Viewer
from gateway.web.console.events import history_of
from gateway.web.console.forms import Form, parsed
from gateway.web.console.pages import PAGE_SIZE, page
from gateway.web.downloads import download, download_csv

router = APIRouter()

# The report stands alone, with its style inside it, so that it can be saved and passed on.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


@router.get("/audit")
def show_log(
    request: Request,
    _: Viewer,
    home: CurrentHome,
    before: Annotated[int | None, Query(ge=0, lt=2**63)] = None,
) -> Response:
    form = Form.of(request.query_params)
    try:
        with home.database.read() as connection:
            entries = _newest(connection, _conditions(connection, form), before)
    except InputError as error:
        return page(request, "audit.html", form, error, entries=[], before=before)
    return page(request, "audit.html", form, entries=entries, before=before)


@router.get("/audit/verify")
def verify_log(request: Request, _: Viewer, home: CurrentHome, checkpoints: str = "") -> Response:
    form = {"checkpoints": checkpoints}
    outside = find_checkpoints("\n".join(line.strip() for line in checkpoints.splitlines()))
    if checkpoints.strip() and not outside:
        error = InputError("checkpoints: the text holds none; paste one whole, with its signature")
        return page(request, "verdict.html", form, error, verdict=None)
    verdict = verify_database(home.database, home.keys, outside)
    return page(request, "verdict.html", form, verdict=verdict)


@router.get("/audit/checkpoint")
def download_checkpoint(_: Viewer, home: CurrentHome) -> Response:
    name = f"checkpoint-{home.now():%Y%m%dT%H%M%SZ}.txt"
    return download(home.seal().encode(), name, "text/plain; charset=utf-8")


@router.get("/events/{event}/report")
def show_report(_: Viewer, home: CurrentHome, event: str) -> Response:
    report = _report(home, event)
    html = report_html(report, verify_database(home.database, home.keys), home.templates)
    return HTMLResponse(html, headers={"Content-Security-Policy": _REPORT_POLICY})


@router.get("/events/{event}/report.csv")
def download_report(_: Viewer, home: CurrentHome, event: str) -> Response:
    return download_csv(report_csv(_report(home, event)), f"{event}.csv")


def _report(home: Home, event: str) -> Report:
    history_of(home, event)  # refuses an unknown event
    with home.database.read() as connection:
        return event_report(connection, event)


def _conditions(connection: Connection, form: Form) -> list[ColumnElement[bool]]:
    column = audit_entries.c
    conditions = [
        column[name] == text for name in ("subscriber", "operator") if (text := form.text(name))
    ]
    if event := form.text("event"):
        # A draft that was never sent has entries under an event that does not exist.
        is_logged = connection.scalar(select(exists().where(column.event == event)))
        conditions.append(column.event == (event if is_logged else find_event(connection, event)))
    if action := form.text("action"):
        conditions.append(column.action.startswith(action, autoescape=True))
    if since := form.text("since"):
        conditions.append(column.time >= _day_or_time("since", since))
    if until := form.text("until"):
        conditions.append(column.time < _day_or_time("until", until))
    return conditions


def _day_or_time(name: str, text: str) -> datetime:
    is_day = len(text) == len("2019-11-26") and text.count("-") == 2
    return parsed(name, f"{text} 00:00" if is_day else text, cells.time)


def _newest(
    connection: Connection, conditions: list[ColumnElement[bool]], before: int | None
) -> list[tuple[int, Recorded | None]]:
    """A page and one entry more. One that cannot be read keeps its place."""
    position = audit_entries.c.position
    chosen = select(position).where(*conditions).order_by(position.desc()).limit(PAGE_SIZE + 1)
    if before is not None:
        chosen = chosen.where(position < before)
    # Sorting positions alone is four times as quick as sorting whole entries.
    query = select(position, cast(audit_entries.c.content, LargeBinary)).order_by(position.desc())
    rows = connection.execute(query.where(position.in_(connection.scalars(chosen).all())))
    return [(number, parse_entry(content)) for number, content in rows]
