"""Ways to grow a log, and to tamper with it as someone with the database's password could."""

from sqlalchemy import delete, func, select, update

from gateway.audit.log import Entry, record_all
from gateway.audit.review import verify_database
from gateway.store.schema import audit_entries, checkpoints

POSITION = audit_entries.c.position


def execute(home, *statements):
    with home.database.write() as connection:
        for statement in statements:
            connection.execute(statement)


def scalar(home, query):
    with home.database.read() as connection:
        return connection.scalar(query)


def grow(home, *sizes, seal=True):
    """Fill the log up to each size in turn. Returns the last checkpoint."""
    note = None
    for size in sizes:
        missing = size - scalar(home, select(func.count()).select_from(audit_entries))
        entry = Entry(home.now(), "thing.done", "anna", "quake", "Durrës", {"said": "yes"})
        with home.database.write() as connection:
            record_all(connection, [entry] * missing)
        note = home.seal() if seal else None
    return note


def content(home, position):
    return scalar(home, select(audit_entries.c.content).where(position == POSITION))


def change(position, **columns):
    return update(audit_entries).where(position == POSITION).values(**columns)


def edit(home, position):
    execute(home, change(position, content=content(home, position).replace(b"yes", b"no")))


def cut(home, size):
    """Remove the end of the log, with its checkpoints."""
    later = checkpoints.c.size > size
    execute(home, delete(audit_entries).where(size <= POSITION), delete(checkpoints).where(later))


def forget(home):
    """What only the holder of the keys can do."""
    for path in home.keys.path.glob("*.checkpoint"):
        path.unlink()


def review(home, outside=()):
    return verify_database(home.database, home.keys, outside)
