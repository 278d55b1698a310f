"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import URL, Connection, Engine, create_engine, event, func, make_url, select
from sqlalchemy.exc import DatabaseError, IntegrityError, InterfaceError, ProgrammingError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from gateway.errors import GatewayError, InputError

BATCH = 2000  # rows in memory at a time, in a large write
WAIT_S = 30  # for another writer
_WRITERS_LOCK = 0x7473756E616D69  # "tsunami"
_WORK_CHANNEL = "outbox"


class StoreError(GatewayError):
    """The database cannot be reached, read or written. The transaction was rolled back."""


class Database:
    def __init__(self, url: str | URL) -> None:
        self.url = make_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _sqlite(self.url) if self.is_sqlite else _postgresql(self.url)
        self._writer = threading.Lock()
        self._listeners: list[Callable[[], None]] = []

    def __str__(self) -> str:
        return str(self.url.database) if self.is_sqlite else str(self.url.set(query={}))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent view, which delays no writer."""
        with self._connection() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def write(self, *, alone: bool = True) -> Iterator[Connection]:
        """All or nothing, on disk when the block ends.

        Writers take turns across all nodes, which keeps message numbers and the audit log free of
        gaps. A block that writes neither, and skips locked rows, may pass `alone=False`.
        """
        with self._turn(), self._connection() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif alone:
                connection.execute(select(func.pg_advisory_xact_lock(_WRITERS_LOCK)))
            yield connection
            has_work = connection.info.pop(_WORK_CHANNEL, False)
            if has_work and not self.is_sqlite:
                connection.exec_driver_sql(f"NOTIFY {_WORK_CHANNEL}")
            connection.commit()
        if has_work:
            for listener in list(self._listeners):
                listener()

    @contextmanager
    def listening(self, on_work: Callable[[], None]) -> Iterator[None]:
        """Call `on_work`, from any thread, when this process or another node announces work."""
        stop = threading.Event()
        remote = threading.Thread(target=self._listen, args=(on_work, stop), daemon=True)
        self._listeners.append(on_work)
        if not self.is_sqlite:
            remote.start()
        try:
            yield
        finally:
            self._listeners.remove(on_work)
            stop.set()

    def close(self) -> None:
        self._engine.dispose()

    def _listen(self, on_work: Callable[[], None], stop: threading.Event) -> None:
        import psycopg

        arguments, options = self._engine.dialect.create_connect_args(self.url)
        options = {**_POSTGRESQL_OPTIONS, **options, "autocommit": True}
        while not stop.is_set():
            # While the server is away, the workers' own polling reports it.
            with suppress(psycopg.Error), psycopg.connect(*arguments, **options) as connection:
                connection.execute(f"LISTEN {_WORK_CHANNEL}")
                while not stop.is_set():
                    if list(connection.notifies(timeout=0.5, stop_after=1)) and not stop.is_set():
                        on_work()
            stop.wait(1)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite waits for its lock by sleeping; threads hand this one straight on."""
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=2 * WAIT_S):
            raise StoreError(f"the database {self} failed: another write does not finish")
        try:
            yield
        finally:
            self._writer.release()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (IntegrityError, ProgrammingError):
            raise  # a defect, not a fault of the database
        except (DatabaseError, InterfaceError) as error:
            cause = str(error.orig).partition("\n")[0]
            raise StoreError(f"the database {self} failed: {cause}") from error
        except PoolTimeoutError as error:
            raise StoreError(f"the database {self} failed: every connection is in use") from error


def announce_work(connection: Connection) -> None:
    """Wake the workers of every node when this transaction commits."""
    connection.info[_WORK_CHANNEL] = True


def _sqlite(url: URL) -> Engine:
    # Without an isolation level the driver begins nothing itself, so `write` can lock up front.
    options = {"timeout": WAIT_S, "isolation_level": None}
    engine = create_engine(url, connect_args=options, max_overflow=-1)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


# A node that freezes or vanishes while it writes must not hold the others up for long.
_POSTGRESQL_OPTIONS = {
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "tcp_user_timeout": 15_000,
    "options": f"-c lock_timeout={WAIT_S}s -c idle_in_transaction_session_timeout={WAIT_S}s",
}


def _postgresql(url: URL) -> Engine:
    try:
        return create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=_POSTGRESQL_OPTIONS,
            pool_pre_ping=True,
            max_overflow=40,
            pool_timeout=WAIT_S,
        )
    except ImportError:
        raise InputError("PostgreSQL needs its driver: install the `postgresql` extra") from None
