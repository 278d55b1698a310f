"""Runs the work that needs no person, for as long as the service does."""

import asyncio
from functools import partial

from gateway.delivery.repeating import repeat
from gateway.events.approval import attend_to_drafts
from gateway.home import Home

DRAFTS_EVERY_S = 2


async def keep_watching(home: Home, stop: asyncio.Event) -> None:
    """Until `stop` is set."""
    await repeat(partial(asyncio.to_thread, attend_to_drafts, home), DRAFTS_EVERY_S, stop)
