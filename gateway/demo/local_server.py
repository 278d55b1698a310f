"""A private server on a free loopback port, in a thread or a process of its own."""

import asyncio
import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self

from gateway.errors import GatewayError

HOST = "127.0.0.1"
_START_S = 120
_STOP_S = 30


def free_port() -> int:
    """Below those that the kernel lends to clients, so that it stays free over a restart."""
    while True:
        port = 15_000 + secrets.randbelow(17_000)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind((HOST, port))
            return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((HOST, port)) == 0


class LocalServer(ABC):
    """Runs inside `with`. It can be stopped and started again there, keeping port and data."""

    host = HOST

    def __init__(self) -> None:
        self.port = free_port()

    @property
    def settings(self) -> dict[str, Any]:
        """Its entry in a channel's `servers`."""
        return {"host": self.host, "port": self.port, "tls": "none"}

    @abstractmethod
    def start(self) -> None:
        """Returns once it takes connections. Does nothing if it is running."""

    @abstractmethod
    def stop(self) -> None: ...

    def restart(self) -> None:
        self.stop()
        self.start()

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class ThreadServer(LocalServer):
    """Served by an event loop of its own, so that the caller may block."""

    def __init__(self) -> None:
        super().__init__()
        self._running: tuple[threading.Thread, Callable[[], object]] | None = None

    @abstractmethod
    def serving(self) -> contextlib.AbstractAsyncContextManager[None]: ...

    def start(self) -> None:
        if self._running:
            return
        started: Future[Callable[[], object]] = Future()

        async def serve() -> None:
            loop, stopping = asyncio.get_running_loop(), asyncio.Event()
            try:
                async with self.serving():
                    started.set_result(lambda: loop.call_soon_threadsafe(stopping.set))
                    await stopping.wait()
            except Exception as error:
                if started.done():
                    raise
                started.set_exception(GatewayError(f"{type(self).__name__} did not start: {error}"))

        thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        thread.start()
        self._running = thread, started.result(_START_S)

    def stop(self) -> None:
        if self._running:
            (thread, ask_to_stop), self._running = self._running, None
            ask_to_stop()
            thread.join(_STOP_S)


class ProcessServer(LocalServer):
    """An installed program, with its files in a temporary folder."""

    stop_signal = signal.SIGTERM

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(prefix=f"{type(self).__name__.lower()}-"))
        self.log = self.folder / "output.log"
        self.process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def launch(self) -> subprocess.Popen[bytes]: ...

    def is_ready(self) -> bool:
        return is_listening(self.port)

    def spawn(self, command: Sequence[str | Path], **options: Any) -> subprocess.Popen[bytes]:
        with self.log.open("ab") as log:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                start_new_session=True,  # Ctrl-C is for the caller, which then stops it in order
                **options,
            )

    def start(self) -> None:
        if self.process is None or self.process.poll() is not None:
            self.process = self.launch()
        self.wait_until(self.is_ready, self.process)

    def wait_until(self, is_ready: Callable[[], bool], process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + _START_S
        while not is_ready():
            if process.poll() is not None or time.monotonic() > deadline:
                last_words = self.log.read_text(errors="replace")[-1000:].strip()
                raise GatewayError(f"{type(self).__name__} did not start: {last_words}")
            time.sleep(0.02)

    def stop(self) -> None:
        end(self.process, self.stop_signal)

    def kill(self) -> None:
        """As a crash would."""
        end(self.process, signal.SIGKILL)

    def __exit__(self, *_: object) -> None:
        self.kill()  # its data is about to go, so there is nothing to save
        shutil.rmtree(self.folder, ignore_errors=True)


def end(process: subprocess.Popen[bytes] | None, how: signal.Signals) -> None:
    if process is None or process.poll() is not None:
        return
    process.send_signal(how)
    try:
        process.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
