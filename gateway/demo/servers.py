"""The servers that the demo sends through. Each listens on loopback only."""

import asyncio
import contextlib
import logging
import os
import secrets
import shutil
import signal
import subprocess
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from aiosmtpd.smtp import SMTP, Envelope, Session

from gateway.demo.local_server import (
    ProcessServer,
    ThreadServer,
    end,
    free_port,
    is_listening,
)
from gateway.errors import GatewayError


@dataclass(frozen=True, slots=True)
class ReceivedMail:
    sender: str  # of the envelope
    recipients: tuple[str, ...]
    content: bytes


class SmtpSink(ThreadServer):
    """Keeps every mail in `mails` and passes none on."""

    def __init__(self) -> None:
        super().__init__()
        self.mails: list[ReceivedMail] = []
        self.sessions: list[SMTP] = []

    def new_session(self) -> SMTP:
        return SMTP(self, hostname="sink.example")

    def _accept(self) -> SMTP:
        self.sessions.append(self.new_session())
        return self.sessions[-1]

    async def listen(self, **options: Any) -> asyncio.Server:
        loop = asyncio.get_running_loop()
        return await loop.create_server(self._accept, self.host, self.port, backlog=512, **options)

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        listener = await self.listen()
        yield
        listener.close()
        for session in self.sessions:
            if isinstance(session.transport, asyncio.Transport):
                session.transport.abort()
        await asyncio.sleep(0)  # the sockets close on the loop's next turn

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:  # noqa: N802
        content = envelope.original_content or b""
        self.mails.append(ReceivedMail(envelope.mail_from or "", tuple(envelope.rcpt_tos), content))
        return f"250 kept as number {len(self.mails)}"


class MqttBroker(ThreadServer):
    """amqtt, which needs no installing but speaks only MQTT 3.1.1."""

    protocol = "3.1.1"

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        from amqtt.broker import Broker

        for name in ("amqtt", "transitions"):  # they warn of every client that leaves
            logging.getLogger(name).setLevel(logging.CRITICAL)
        # It also leaves a task to time out for each message to a client that has just left.
        asyncio.get_running_loop().set_exception_handler(_ignore_timeouts)
        # Its anonymous plugin would let anyone in too, but keep no session's messages.
        anyone = ["amqtt.plugins.base.BaseAuthPlugin"]
        listener = {"type": "tcp", "bind": f"{self.host}:{self.port}"}
        broker = Broker({"listeners": {"default": listener}, "plugins": anyone})
        await broker.start()
        yield
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 3)


def _ignore_timeouts(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), TimeoutError):
        loop.default_exception_handler(context)


def _rabbitmq_program(name: str) -> str | None:
    # Debian's /usr/sbin holds wrappers that insist on the system's own node and user.
    folders = ["/usr/lib/rabbitmq/bin", os.environ.get("PATH", os.defpath)]
    return shutil.which(name, path=os.pathsep.join(folders))


def rabbitmq_installed() -> bool:
    return bool(_rabbitmq_program("rabbitmq-server") and shutil.which("epmd"))


class RabbitMQ(ProcessServer):
    """A node that shares no file, port or name server with one that the machine may run."""

    username = "gateway"

    def __init__(self) -> None:
        if not rabbitmq_installed():
            raise GatewayError("RabbitMQ is not installed; its package is rabbitmq-server")
        super().__init__()
        self.password = secrets.token_urlsafe(16)
        self.password_file = self.folder / "password"
        self.password_file.write_text(self.password)
        self.plugins: list[str] = []
        self.configuration = {
            "listeners.tcp.1": f"{self.host}:{self.port}",
            "default_user": self.username,
            "default_pass": self.password,
        }
        self._epmd: subprocess.Popen[bytes] | None = None
        self._epmd_port = free_port()
        self._distribution_port = free_port()

    @property
    def settings(self) -> dict[str, Any]:
        login = {"username": self.username, "password_file": str(self.password_file)}
        return super().settings | login

    def _environment(self) -> dict[str, str]:
        on_loopback = "-kernel inet_dist_use_interface {127,0,0,1}"
        no_spinning = "+S 2 +sbwt none +sbwtdcpu none +sbwtdio none"
        return {
            "PATH": os.environ.get("PATH", os.defpath),
            "LANG": "C.UTF-8",
            "HOME": str(self.folder),
            "ERL_EPMD_ADDRESS": self.host,
            "ERL_EPMD_PORT": str(self._epmd_port),
            "RABBITMQ_NODENAME": f"private{self.port}@localhost",
            "RABBITMQ_DIST_PORT": str(self._distribution_port),
            "RABBITMQ_CONF_ENV_FILE": str(self.folder / "rabbitmq-env.conf"),
            "RABBITMQ_CONFIG_FILE": str(self.folder / "rabbitmq.conf"),
            "RABBITMQ_ADVANCED_CONFIG_FILE": str(self.folder / "advanced.config"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(self.folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(self.folder / "data"),
            "RABBITMQ_LOG_BASE": str(self.folder / "log"),
            "RABBITMQ_PID_FILE": str(self.folder / "pid"),
            # With this the start script becomes the node, so that its process id is ours to end.
            "RABBITMQ_ALLOW_INPUT": "1",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": f"-noinput {on_loopback} {no_spinning}",
            "RABBITMQ_CTL_ERL_ARGS": f"{on_loopback} {no_spinning}",
        }

    def launch(self) -> subprocess.Popen[bytes]:
        lines = [f"{name} = {value}\n" for name, value in self.configuration.items()]
        (self.folder / "rabbitmq.conf").write_text("".join(lines))
        (self.folder / "plugins").write_text(f"[{','.join(self.plugins)}].\n")
        if self._epmd is None:  # left to Erlang, it would be a daemon that outlives the node
            self._epmd = self.spawn(["epmd"], env=self._environment())
            self.wait_until(lambda: is_listening(self._epmd_port), self._epmd)
        return self.spawn([str(_rabbitmq_program("rabbitmq-server"))], env=self._environment())

    def control(self, *arguments: str) -> str:
        """Run rabbitmqctl on this node, as in `control("set_vm_memory_high_watermark", "0")`."""
        command = [str(_rabbitmq_program("rabbitmqctl")), *arguments]
        run = subprocess.run(
            command, env=self._environment(), capture_output=True, text=True, timeout=120
        )
        if run.returncode:
            raise GatewayError(f"rabbitmqctl {arguments[0]} failed: {run.stderr.strip()}")
        return run.stdout

    def __exit__(self, *_: object) -> None:
        try:
            super().__exit__()
        finally:
            end(self._epmd, signal.SIGKILL)
