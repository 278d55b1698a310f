import os
import pwd
import secrets
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from gateway.demo.local_server import ProcessServer, end


class PostgreSQL(ProcessServer):
    """`url` and `new_database()` are for SQLAlchemy."""

    stop_signal = signal.SIGINT  # the fast shutdown, which does not wait for clients

    def __init__(self):
        self._programs = _programs()
        self._psycopg = pytest.importorskip("psycopg", reason="psycopg is not installed")
        super().__init__()
        self._as_user = _unprivileged()
        if self._as_user:
            os.chown(self.folder, self._as_user["user"], self._as_user["group"])
        self.url = self._url("postgres")

    def new_database(self):
        name = f"test_{secrets.token_hex(6)}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, database):
        return f"postgresql+psycopg://gateway@{self.host}:{self.port}/{database}"

    def _connect(self):
        address = self.url.replace("+psycopg", "")
        return self._psycopg.connect(address, autocommit=True, connect_timeout=10)

    def launch(self):
        data = self.folder / "data"
        if not data.exists():
            options = ["--username=gateway", "--auth=trust", "-E", "UTF8", "--no-locale", "-N"]
            initdb = self.spawn([self._programs / "initdb", *options, data], **self._as_user)
            if initdb.wait():
                raise subprocess.SubprocessError(self.log.read_text())
        options = ["-h", self.host, "-p", str(self.port), "-k", "", "-c", "max_connections=200"]
        return self.spawn([self._programs / "postgres", "-D", data, *options], **self._as_user)

    def is_ready(self):
        try:
            self._connect().close()
        except self._psycopg.OperationalError:
            return False
        return True

    def kill(self):
        """A crash of every backend. SIGKILL would end only their parent."""
        end(self.process, signal.SIGQUIT)


def _programs():
    found = sorted(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3])
    )
    initdb = found[-1] if found else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else pytest.skip("PostgreSQL is not installed")


def _unprivileged():
    """PostgreSQL refuses to run as root."""
    if os.geteuid():
        return {}
    try:
        account = pwd.getpwnam("postgres")
    except KeyError:
        account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
