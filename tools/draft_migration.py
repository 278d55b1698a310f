"""Print the migration that takes the migrated schema to the one in gateway/store/schema.py.

    python tools/draft_migration.py 0002 "Add webhooks" > /tmp/0002_webhooks.py

Read it, move it to gateway/store/migrations/versions/, and format it with ruff.
"""

import sys
import tempfile

from alembic.autogenerate import produce_migrations, render_python_code
from alembic.migration import MigrationContext

from gateway.store.database import Database
from gateway.store.migrate import MIGRATIONS, migrate
from gateway.store.schema import UtcTime, metadata

TEMPLATE = '''"""{title}."""

import sqlalchemy as sa
from alembic import op

revision = "{revision}"
down_revision = {previous!r}


def upgrade() -> None:
{steps}
'''


def plain_types(kind: str, item: object, _context: object) -> str | bool:
    """A migration imports nothing of the gateway, whose code moves on."""
    return "sa.DateTime()" if kind == "type" and isinstance(item, UtcTime) else False


def main(revision: str, title: str) -> None:
    previous = max((path.name[:4] for path in MIGRATIONS.glob("versions/0*.py")), default=None)
    with tempfile.TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{folder}/draft.db")
        if previous:
            migrate(database)
        with database.read() as connection:
            script = produce_migrations(MigrationContext.configure(connection), metadata)
        database.close()
    code = render_python_code(script.upgrade_ops, render_item=plain_types)
    steps = "\n".join(line for line in code.splitlines() if "# ###" not in line)
    print(TEMPLATE.format(title=title, revision=revision, previous=previous, steps=steps), end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
