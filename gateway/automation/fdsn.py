"""Asks an FDSN event service for its events (fdsnws-event 1.2)."""

import asyncio
import ssl
from collections.abc import Sequence
from datetime import datetime, timedelta
from http import HTTPStatus
from importlib.metadata import version

import httpx

from gateway.errors import GatewayError
from gateway.intake.earthquakes import Report, parse_reports
from gateway.intake.text import check_size
from gateway.settings import FeedSettings

PAGE = 100  # events
MOST_PAGES = 50
MAX_PAGE_BYTES = 16_000_000
TIMEOUT_S = 20  # for a whole page, however slowly it trickles in
_ANSWER = "its answer"


class FeedError(GatewayError):
    """The service gave no complete answer."""

    def __init__(self, message: str, reports: Sequence[Report] = ()) -> None:
        super().__init__(message)
        self.reports = reports  # from the pages that it did give


class EventService:
    def __init__(self, settings: FeedSettings) -> None:
        self._settings = settings
        self._client: httpx.AsyncClient | None = None

    async def aclose(self) -> None:
        if self._client:
            await self._client.aclose()

    async def events(
        self, start: datetime, end: datetime | None = None, min_magnitude: float | None = None
    ) -> list[Report]:
        """By origin time, newest first.

        Pages follow each other by `endtime`: an `offset` skips an event when one is deleted between
        two requests.
        """
        found: dict[Report, None] = {}
        for _ in range(MOST_PAGES):
            try:
                page = await self._page(start, end, min_magnitude)
            except GatewayError as error:
                raise FeedError(str(error), list(found)) from None
            is_new = any(report not in found for report in page)
            found |= dict.fromkeys(page)
            if len(page) != PAGE:  # a service that gives more knows no limit
                return list(found)
            times = [report.earthquake.time for report in page if report.earthquake]
            if not (times and is_new):
                break
            end = min(times) + timedelta(seconds=1)  # times are sent in whole seconds
        raise FeedError("its pages do not come to an end; narrow it with parameters", list(found))

    async def _page(
        self, start: datetime, end: datetime | None, min_magnitude: float | None
    ) -> list[Report]:
        query = {
            "minmagnitude": min_magnitude,
            **self._settings.parameters,
            "starttime": f"{start:%Y-%m-%dT%H:%M:%S}",
            "endtime": f"{end:%Y-%m-%dT%H:%M:%S}" if end else None,
            "orderby": "time",
            "limit": PAGE,
        }
        if min_magnitude is None:
            query["minmagnitude"] = None
        try:
            async with asyncio.timeout(TIMEOUT_S):
                body = await self._get({k: v for k, v in query.items() if v is not None})
        except TimeoutError:
            raise FeedError(f"it gave no whole answer within {TIMEOUT_S} s") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise FeedError(
                f"it cannot be reached ({str(error) or type(error).__name__})"
            ) from None
        return await asyncio.to_thread(parse_reports, body, _ANSWER) if body else []

    async def _get(self, query: dict[str, str | float]) -> bytes:
        self._client = self._client or await asyncio.to_thread(self._connect)
        async with self._client.stream("GET", self._settings.url, params=query) as response:
            if response.status_code == HTTPStatus.NO_CONTENT:
                return b""
            if response.status_code != HTTPStatus.OK:
                # A redirect is not followed: it could lead away from TLS.
                moved = f", to {response.headers['location']}" if response.next_request else ""
                raise FeedError(
                    f"it answers {response.status_code} {response.reason_phrase}{moved}"
                )
            body = bytearray()
            async for chunk in response.aiter_bytes():
                body += chunk
                check_size(len(body), _ANSWER, MAX_PAGE_BYTES)
            return bytes(body)

    def _connect(self) -> httpx.AsyncClient:
        try:
            trust = ssl.create_default_context(cafile=self._settings.ca_file)
        except OSError:
            raise FeedError(f"{self._settings.ca_file} holds no readable PEM certificate") from None
        agent = f"tsunami-gateway/{version('tsunami-gateway')}"
        return httpx.AsyncClient(verify=trust, timeout=None, headers={"User-Agent": agent})
