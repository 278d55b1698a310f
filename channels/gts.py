"""The GTS: named links, each a socket or a folder."""

import asyncio
import base64
import functools
from dataclasses import replace

from channels.contract import SIGNATURE, Channel, Message, Outcome, Result
from channels.failover import Failover, UnsendableError
from channels.gts_envelope import envelop
from channels.gts_files import Files, FolderConnection
from channels.gts_socket import SocketConnection
from channels.settings import FileLink, GtsSettings, Link, SocketLink


class GtsChannel:
    """A node takes one connection from each peer, so give each link to one worker."""

    def __init__(self, settings: GtsSettings) -> None:
        self._links = {
            name: _open(link, settings.timeout_s) for name, link in settings.links.items()
        }

    async def send(self, message: Message) -> Outcome:
        if message.address not in self._links:
            known = ", ".join(self._links)
            detail = f"no link is named {message.address[:80]!r}; the settings have {known}"
            return Outcome(Result.DEFERRED, "", detail)  # the settings can be mended
        return await self._links[message.address].send(message)

    async def check(self) -> list[Outcome]:
        checks = await asyncio.gather(*(link.check() for link in self._links.values()))
        return [
            replace(outcome, server=f"{name}: {outcome.server}")
            for name, outcomes in zip(self._links, checks, strict=True)
            for outcome in outcomes
        ]

    async def close(self) -> None:
        await asyncio.gather(*(link.close() for link in self._links.values()))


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
