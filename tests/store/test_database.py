import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import insert, select, text

from gateway.audit.log import Entry, record
from gateway.cli.options import open_home_patiently
from gateway.errors import GatewayError
from gateway.home import Home
from gateway.store.database import Database, StoreError, announce_work
from gateway.store.schema import metadata, notices
from tests.homes import audit_entries_of, postgresql_settings

NOON = datetime(2020, 1, 1, 12, tzinfo=UTC)


def test_the_migrations_build_the_schema(make_any_home):
    with make_any_home().database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_database_from_a_newer_release_is_left_alone(make_any_home):
    home = make_any_home()
    with home.database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(GatewayError, match="newer release"):
        Home(home.path)


@pytest.mark.parametrize("lose", [Path.unlink, lambda file: file.write_bytes(b"")])
def test_a_lost_database_is_not_replaced_by_an_empty_one(make_home, lose):
    home = make_home()
    home.database.close()
    lose(home.path / "gateway.db")
    with pytest.raises(GatewayError, match="is missing"):
        Home(home.path)


def test_times_come_back_in_utc(make_any_home):
    database = make_any_home().database
    with database.write() as connection:
        in_athens = NOON.astimezone(timezone(timedelta(hours=2)))
        connection.execute(insert(notices).values(created_at=in_athens, text=""))
    with database.read() as connection:
        assert connection.scalar(select(notices.c.created_at)).isoformat() == NOON.isoformat()


def test_a_failed_block_writes_nothing_and_wakes_nobody(make_any_home):
    home, woken = make_any_home(), threading.Event()

    def fail():
        with home.database.write() as connection:
            record(connection, Entry(NOON, "half.done"))
            announce_work(connection)
            raise RuntimeError

    with home.database.listening(woken.set), pytest.raises(RuntimeError):
        fail()
    assert audit_entries_of(home, "half.done") == []
    assert not woken.is_set()


def test_writers_on_several_nodes_leave_no_gap_in_the_audit_log(make_any_home):
    home = make_any_home()

    def write(_):
        with Home(home.path) as node:
            for _ in range(10):
                with node.database.write() as connection:
                    record(connection, Entry(NOON, "node.wrote"))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    positions = [entry["position"] for entry in audit_entries_of(home)]
    assert positions == list(range(len(positions)))
    assert len(audit_entries_of(home, "node.wrote")) == 40


def test_another_node_is_woken_by_notify(make_home, postgresql):
    home, woken = make_home(postgresql=postgresql_settings(postgresql)), threading.Event()
    with Home(home.path) as other, other.database.listening(woken.set):
        for _ in range(100):  # until its LISTEN is in place
            with home.database.write() as connection:
                announce_work(connection)
            if woken.wait(0.1):
                break
    assert woken.is_set()


def test_postgresql_without_tls_is_refused_unless_the_settings_say_so(make_home, postgresql):
    with pytest.raises(StoreError, match="SSL"):
        make_home(postgresql=postgresql_settings(postgresql) | {"tls": "starttls"})


def test_a_file_that_is_no_database_gets_a_plain_error(make_home):
    home = make_home()
    home.database.close()
    sqlite3.connect(home.path / "gateway.db").close()
    (home.path / "gateway.db").write_bytes(b"not a database" * 100)
    with pytest.raises(StoreError, match="not a database"):
        Home(home.path)


def test_running_out_of_connections_is_a_fault_that_workers_outlive(postgresql, monkeypatch):
    monkeypatch.setattr("gateway.store.database.WAIT_S", 0.1)
    database = Database(postgresql.new_database())
    with ExitStack() as held:
        held.callback(database.close)
        with pytest.raises(StoreError, match="every connection is in use"):
            [held.enter_context(database.read()) for _ in range(100)]


def test_a_node_waits_for_a_database_that_is_still_starting(make_home, postgresql):
    home = make_home(postgresql=postgresql_settings(postgresql))
    postgresql.stop()
    starting = threading.Timer(0.5, postgresql.start)
    starting.start()
    try:
        with open_home_patiently(home.path) as opened:
            assert opened.seal()
    finally:
        starting.join()
