"""Copying a database whole, between SQLite and PostgreSQL in any direction."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, Connection, MetaData, Table, func, insert, inspect, select

from brothsense.errors import InputError
from brothsense.store import upgrading
from brothsense.store.database import FIELD, Database, open_existing

_ROWS_AT_ONCE = 200  # a particle filter's checkpoint is a row of some 300 kB


def back_up(source: Database, path: Path) -> dict[str, int]:
    """To a SQLite file that only its owner can read. It appears once it is whole."""
    try:
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        os.close(descriptor)
        try:
            with closing(Database(_file(Path(draft)), Path(), as_found=True)) as target:
                counts = copy(source, target)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
    return counts


def open_backup(path: Path) -> Database:
    try:
        backup = open_existing(_file(path), Path())
    except InputError as error:
        raise InputError(f"is not a backup to restore: {error.cause}", str(path)) from None
    return backup


def copy(source: Database, target: Database) -> dict[str, int]:
    """All of one moment, in the source's format, or else nothing. Returns the rows by table."""
    with source.frozen() as frozen, frozen.reading() as reader, target.writing() as writer:
        if inspect(writer).get_table_names():
            raise InputError(f"{target} is not empty. Name a new database, so none is lost", FIELD)
        upgrading.upgrade(writer, str(frozen.format))
        theirs, ours = _tables(reader), _tables(writer)
        return {name: _copy_rows(reader, theirs[name], writer, own) for name, own in ours.items()}


def _file(path: Path) -> URL:
    return URL.create("sqlite", database=str(path))


def _tables(connection: Connection) -> dict[str, Table]:
    """As they are, whatever the format; each after those that it refers to."""
    found = MetaData()
    found.reflect(connection)
    return {table.name: table for table in found.sorted_tables if table.name != "alembic_version"}


def _copy_rows(reader: Connection, source: Table, writer: Connection, target: Table) -> int:
    query = select(source).order_by(*source.primary_key).execution_options(yield_per=_ROWS_AT_ONCE)
    count = 0
    with reader.execute(query) as rows:
        for part in rows.partitions():
            writer.execute(insert(target), [row._asdict() for row in part])
            count += len(part)
    if writer.dialect.name == "postgresql" and "id" in target.c:  # new rows number on from here
        sequence = func.pg_get_serial_sequence(target.name, "id")
        writer.execute(select(func.setval(sequence, func.max(target.c.id))))
    return count
