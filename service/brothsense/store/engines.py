"""How each kind of database is connected to. Neither driver begins transactions by itself."""

from typing import Any

from sqlalchemy import URL, Engine, create_engine, event

# After this long, the server frees the locks of an instance that is frozen or cut off.
SILENCE_S = 15

# A URL's own settings win. These make a server that has vanished an error, and not a long wait.
_CONNECTION = {
    "application_name": "brothsense",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}


def sqlite(address: URL) -> Engine:
    engine = create_engine(
        address, connect_args={"timeout": 30}, pool_size=16, max_overflow=-1, hide_parameters=True
    )
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


def postgresql(address: URL) -> Engine:
    engine = create_engine(
        address.set(query={**_CONNECTION, **address.query}),
        connect_args={"autocommit": True},
        pool_size=12,
        max_overflow=12,
        pool_timeout=10,
        hide_parameters=True,
    )
    event.listen(engine, "do_connect", _open_session)
    event.listen(engine, "connect", _prepare_postgresql)
    return engine


def _open_session(_dialect: object, _record: object, _: object, arguments: dict[str, Any]) -> Any:
    from brothsense.store.sessions import Session  # users of SQLite need not load the driver

    return Session.open(arguments)


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None
    for pragma in ("synchronous = FULL", "fullfsync = ON", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _prepare_postgresql(connection: Any, _: object) -> None:
    connection.execute(
        "SET synchronous_commit = on; SET default_transaction_isolation = 'read committed';"
        f"SET lock_timeout = '{2 * SILENCE_S}s';"
        f"SET idle_in_transaction_session_timeout = '{SILENCE_S}s'"
    )
