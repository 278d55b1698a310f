"""An SMTP sink that takes 20 ms over each mail and little else, so it limits no benchmark."""

import asyncio
import contextlib
import multiprocessing
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gateway.demo.local_server import HOST, free_port, is_listening
from tests.homes import wait_until

DELAY_S = 0.02
_END = b"\r\n.\r\n"


@dataclass
class FastRelay:
    port: int
    mails: Any  # counters shared with the relay's process
    octets: Any

    @property
    def settings(self) -> dict[str, object]:
        return {"host": HOST, "port": self.port, "tls": "none"}


class _Session(asyncio.Protocol):
    """Its clients wait for each answer, so a packet never holds two commands."""

    def __init__(self, relay: FastRelay) -> None:
        self._relay = relay
        self._tail: bytes | None = None  # the last octets of a mail that is coming in

    def connection_made(self, transport: Any) -> None:
        self._answer = transport.write
        self._answer(b"220 relay.example\r\n")

    def data_received(self, data: bytes) -> None:
        if self._tail is not None:
            self._relay.octets.value += len(data)
            self._tail = (self._tail + data[-len(_END) :])[-len(_END) :]
            if self._tail == _END:
                self._tail = None
                asyncio.get_running_loop().call_later(DELAY_S, self._accept)
        elif data[:4].upper() == b"DATA":
            self._tail = b""
            self._answer(b"354 go on\r\n")
        else:
            self._answer(b"221 bye\r\n" if data[:4].upper() == b"QUIT" else b"250 ok\r\n")

    def _accept(self) -> None:
        self._relay.mails.value += 1
        self._answer(b"250 queued\r\n")


def _serve(relay: FastRelay) -> None:
    async def listen() -> None:
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: _Session(relay), HOST, relay.port, backlog=512)
        await server.serve_forever()

    asyncio.run(listen())


@contextlib.contextmanager
def fast_relay() -> Iterator[FastRelay]:
    context = multiprocessing.get_context("spawn")
    relay = FastRelay(free_port(), context.RawValue("q"), context.RawValue("q"))
    process = context.Process(target=_serve, args=(relay,), daemon=True)
    process.start()
    try:
        wait_until(lambda: is_listening(relay.port))
        yield relay
    finally:
        process.kill()
        process.join()
