"""Bringing a database's schema up to date."""

from pathlib import Path

from sqlalchemy import Connection, inspect

from brothsense.errors import InputError

_MIGRATIONS = Path(__file__).parent / "migrations"


def versions() -> list[str]:
    """Oldest first. A migration's file name starts with its revision."""
    return sorted(path.name.partition("_")[0] for path in _MIGRATIONS.glob("versions/[0-9]*.py"))


def format_of(connection: Connection) -> str | None:
    """None for an empty database. Refuses a format that this version does not know."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.exec_driver_sql(
        "SELECT version_num FROM alembic_version"
    ).scalar()
    if found is not None and found not in versions():
        raise InputError(
            f"a newer brothsense wrote it (format {found}; this one knows up to {versions()[-1]}). "
            "Upgrade brothsense, or restore a backup"
        )
    return found


def upgrade(connection: Connection, to: str = "head") -> None:
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    config.attributes["connection"] = connection
    command.upgrade(config, to)
