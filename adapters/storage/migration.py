"""Makes the tables, or brings those of an earlier release to today's format."""

import sqlalchemy as sa
from sqlalchemy.schema import CreateColumn

from online_robust.adapters.storage import outbox, schema
from online_robust.errors import StateError


def bring_up_to_date(connection: sa.Connection, name: str) -> None:
    """In one transaction, so a crash half-way leaves the earlier format whole."""
    schema.stored_format.create(connection, checkfirst=True)
    found = connection.scalar(sa.select(schema.stored_format))
    if found == schema.FORMAT:
        return
    if found is not None and found > schema.FORMAT:
        raise StateError(
            f"{name} has format {found}, and this release reads up to {schema.FORMAT};"
            " upgrade online-robust"
        )
    schema.metadata.create_all(connection)
    if found is not None:
        _add_columns(connection)
        outbox.label_all(connection)
    # Older releases can't read what is written from here on, so they must not start.
    connection.execute(schema.stored_format.delete())
    connection.execute(schema.stored_format.insert().values(version=schema.FORMAT))


def _add_columns(connection: sa.Connection) -> None:
    inspector = sa.inspect(connection)
    for table in schema.metadata.sorted_tables:
        present = {column["name"] for column in inspector.get_columns(table.name)}
        for column in table.columns:
            if column.name not in present:
                definition = CreateColumn(column).compile(connection)
                connection.exec_driver_sql(f"ALTER TABLE {table.name} ADD COLUMN {definition}")
        for index in table.indexes:
            index.create(connection, checkfirst=True)
