"""Takes in a report that no person typed: from a feed, the drop folder or the API."""

from pydantic_core import to_json

from gateway.audit.log import digest
from gateway.automation.verdicts import Outcome, Taken, act_on
from gateway.events.stored_drafts import SOURCE
from gateway.home import Home
from gateway.intake.reports import Report
from gateway.terms import Status

__all__ = ["Outcome", "Taken", "take_report"]


def take_report(
    home: Home, report: Report, source: str, key: str | None = None, status: Status | None = None
) -> Taken:
    """Do what the report calls for, once, however often and on whichever node it comes.

    `source` names a feed, or `api/USER`; it never counts as a person. The same `key` with another
    report raises KeyReusedError. Without a `status`, the installation's mode decides.
    """
    if report.earthquake is None:
        outcome = Outcome.RETRACTED if report.retracted else Outcome.UNUSABLE
        return Taken(outcome=outcome, detail=report.reason or "")
    status = status or home.settings.default_status
    return act_on(home, report.earthquake, SOURCE + source, status, key or digest(to_json(report)))
