"""Renders the console's pages."""

from html import escape

from fastapi import Request
from fastapi.responses import HTMLResponse


def error_page(request: Request, status: int, message: str) -> HTMLResponse:
    return HTMLResponse(f"<!doctype html><title>{status}</title><p>{escape(message)}</p>", status)
