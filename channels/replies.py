"""What subscribers send back over MQTT or AMQP. A reply is handed over at least once."""

import asyncio
import hashlib
import logging
import random
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from channels.broker import BrokerConnection, Reply
from channels.contract import Outcome, Result
from channels.failover import explain, hang_up
from channels.settings import ChannelSettings

OnReply = Callable[[bytes], Awaitable[object]]

_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 15.0
_QUIET_S = 0.3

log = logging.getLogger(__name__)


@dataclass
class _Source:
    connection: BrokerConnection[Any]
    address: str
    timeout_s: float


async def listen(name: str, settings: ChannelSettings, on_reply: OnReply) -> None:
    """Listen on every server of the channel, reconnecting, until cancelled.

    If `on_reply` raises, the broker keeps the reply and brings it again. Returns at once
    when the channel has no reply address.
    """
    await asyncio.gather(*(_keep_listening(s, on_reply) for s in _sources(name, settings)))


async def drain(name: str, settings: ChannelSettings, on_reply: OnReply) -> list[Outcome]:
    """Take the replies that are waiting. One outcome a server: deferred where that failed."""
    sources = _sources(name, settings)
    return list(await asyncio.gather(*(_take(s, on_reply, until_quiet=True) for s in sources)))


async def _keep_listening(source: _Source, on_reply: OnReply) -> None:
    loop, pause_s = asyncio.get_running_loop(), _FIRST_PAUSE_S
    while True:
        started = loop.time()
        outcome = await _take(source, on_reply, until_quiet=False)
        log.warning("not hearing replies from %s: %s", outcome.server, outcome.detail)
        if loop.time() - started > source.timeout_s + _LONGEST_PAUSE_S:
            pause_s = _FIRST_PAUSE_S
        await asyncio.sleep(pause_s * random.uniform(0.5, 1))
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


async def _take(source: _Source, on_reply: OnReply, *, until_quiet: bool) -> Outcome:
    connection, taken = source.connection, 0
    try:
        async with asyncio.timeout(source.timeout_s):
            await connection.open()
            await connection.subscribe(source.address)
        while reply := await _next(connection, _QUIET_S if until_quiet else None):
            await on_reply(reply.body)
            reply.acknowledge()
            taken += 1
    except Exception as error:  # noqa: BLE001 - reported, and the broker keeps the replies
        return connection.outcome(Result.DEFERRED, explain(error, source.timeout_s))
    finally:
        await hang_up(connection)
    return connection.outcome(Result.ACCEPTED, f"replies taken: {taken}")


async def _next(connection: BrokerConnection[Any], wait_s: float | None) -> Reply | None:
    """Without a wait, it is the heartbeats that notice a broker gone silent."""
    try:
        async with asyncio.timeout(wait_s) as deadline:
            reply: Reply = await connection.replies.get()
    except TimeoutError:
        if deadline.expired():
            return None
        raise
    return reply


def _sources(name: str, settings: ChannelSettings) -> list[_Source]:
    """Every server, since a subscriber replies where failover happened to bring the alert."""
    if name == "amqp" and (amqp := settings.amqp) and amqp.reply_address:
        from channels.amqp import AmqpConnection

        return [
            _Source(AmqpConnection(server, amqp), amqp.reply_address, amqp.timeout_s)
            for server in amqp.servers
        ]
    if name == "mqtt" and (mqtt := settings.mqtt) and mqtt.reply_address:
        from channels.mqtt import MqttConnection

        topic = mqtt.reply_address
        # One client at a time can hold a session, so each machine has its own.
        unique = hashlib.sha256(f"{topic} {socket.gethostname()}".encode()).hexdigest()
        session = mqtt.reply_client_id or f"replies{unique[:12]}"
        # Numbered, because servers of one cluster would take a shared session from each other.
        return [
            _Source(MqttConnection(server, mqtt, f"{session}n{number}"), topic, mqtt.timeout_s)
            for number, server in enumerate(mqtt.servers, 1)
        ]
    return []
