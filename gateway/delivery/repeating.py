"""Background chores that outlive their own failures."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

from gateway.errors import GatewayError

logger = logging.getLogger(__name__)


async def repeat(
    chore: Callable[[], Awaitable[object]], every_s: float, stop: asyncio.Event
) -> None:
    """Do the chore now and then again, until `stop` is set. A lasting failure is logged once."""
    last_failure = None
    while not stop.is_set():
        try:
            await chore()
            last_failure = None
        except Exception as error:  # the next round may well succeed
            if str(error) != last_failure:
                is_expected = isinstance(error, GatewayError | OSError)
                logger.error("%s", error, exc_info=not is_expected)
            last_failure = str(error)
        with suppress(TimeoutError):
            async with asyncio.timeout(every_s):
                await stop.wait()
