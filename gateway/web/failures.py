"""Turns what went wrong into an answer: JSON for programs, a page for people."""

import logging
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from gateway.errors import GatewayError
from gateway.store.database import StoreError
from gateway.web.access import NoSessionError
from gateway.web.console.pages import error_page, status_of

logger = logging.getLogger(__name__)


def refusal(request: Request, status: int, message: str) -> Response:
    message = message.encode(errors="replace").decode()  # it may quote half a surrogate pair
    if request.scope["path"].startswith("/api/"):
        return JSONResponse({"error": message}, status)
    return error_page(request, status, message)


def answer_failures(app: FastAPI) -> None:
    @app.exception_handler(NoSessionError)
    def to_login(request: Request, _: NoSessionError) -> Response:
        page = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        comes_back = request.method == "GET" and page != "/"
        return RedirectResponse(
            f"/login?{urlencode({'next': page})}" if comes_back else "/login", 303
        )

    @app.exception_handler(HTTPException)
    def refused(request: Request, error: HTTPException) -> Response:
        response = refusal(request, error.status_code, error.detail)
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(RequestValidationError)
    def malformed(request: Request, error: RequestValidationError) -> Response:
        faults = [
            f"{'.'.join(map(str, fault['loc'][1:] or fault['loc']))}: "
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()[:5]
        ]
        return refusal(request, 422, "; ".join(faults))

    @app.exception_handler(GatewayError)
    def failed(request: Request, error: GatewayError) -> Response:
        if isinstance(error, StoreError):
            logger.error("%s", error)  # it names the database, which is not for everyone to read
            return refusal(request, 503, "The database does not answer. Try again shortly.")
        return refusal(request, status_of(error), str(error))
