"""The GTS: named links, each a socket or a folder."""

import asyncio
import base64
import functools
import weakref
from dataclasses import dataclass, field, replace

from channels.contract import SIGNATURE, Channel, Message, Outcome, Result
from channels.failover import Failover, UnsendableError
from channels.gts_envelope import envelop
from channels.gts_files import Files, FolderConnection
from channels.gts_socket import SocketConnection
from channels.settings import FileLink, GtsSettings, Link, SocketLink

_TURN_S = 1.0  # after this a worker leaves a stalled link and serves the others


@dataclass
class _SharedLink:
    """A node takes one connection from each peer, so the workers take turns on it."""

    channel: Channel
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    workers: int = 0


_shared: weakref.WeakValueDictionary[object, _SharedLink] = weakref.WeakValueDictionary()


class GtsChannel:
    def __init__(self, settings: GtsSettings) -> None:
        self._settings = settings
        self._links: dict[str, _SharedLink] = {}

    async def send(self, message: Message) -> Outcome:
        if message.address not in self._settings.links:
            known = ", ".join(self._settings.links)
            detail = f"no link is named {message.address[:80]!r}; the settings have {known}"
            return Outcome(Result.DEFERRED, "", detail)  # the settings can be mended
        link = self._link(message.address)
        try:
            async with asyncio.timeout(_TURN_S):
                await link.turn.acquire()
        except TimeoutError:
            return Outcome(Result.DEFERRED, message.address, "the link is busy")
        try:
            return await link.channel.send(message)
        finally:
            link.turn.release()

    async def check(self) -> list[Outcome]:
        checks = await asyncio.gather(*map(self._check, self._settings.links))
        return [outcome for outcomes in checks for outcome in outcomes]

    async def _check(self, name: str) -> list[Outcome]:
        link = self._link(name)
        async with link.turn:
            return [replace(o, server=f"{name}: {o.server}") for o in await link.channel.check()]

    async def close(self) -> None:
        links, self._links = self._links.values(), {}
        for link in links:
            link.workers -= 1
        await asyncio.gather(*(link.channel.close() for link in links if not link.workers))

    def _link(self, name: str) -> _SharedLink:
        if name not in self._links:
            settings, timeout_s = self._settings.links[name], self._settings.timeout_s
            key = asyncio.get_running_loop(), settings, timeout_s
            self._links[name] = _shared.setdefault(key, _SharedLink(_open(settings, timeout_s)))
            self._links[name].workers += 1
        return self._links[name]


def _open(link: Link, timeout_s: float) -> Channel:
    if isinstance(link, SocketLink):
        sockets = [SocketConnection(server) for server in link.servers]
        return Failover(lambda m: envelop(m, link.digits).framed(b"AN"), sockets, timeout_s)
    folders = [FolderConnection(folder) for folder in (link.folder, *link.spare_folders)]
    return Failover(functools.partial(_files, link), folders, timeout_s)


def _files(link: FileLink, message: Message) -> Files:
    envelope = envelop(message, link.digits)
    name = envelope.heading_name if link.file_names == "heading" else envelope.numbered_name
    files = {}
    if link.signature and SIGNATURE in message.headers:
        try:
            files[f"{name}.p7s"] = base64.b64decode(message.headers[SIGNATURE])
        except ValueError:
            raise UnsendableError("its signature is not base64") from None
    return files | {name: envelope.framed(b"00")}
