"""What the commands that go straight to the database share."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager

from sqlalchemy.exc import DBAPIError

from brothsense.config.loading import Config
from brothsense.config.secrets import redacting_errors
from brothsense.errors import BrothsenseError
from brothsense.store.database import Database, open_existing


@contextmanager
def explaining_failures() -> Iterator[None]:
    with redacting_errors():
        try:
            yield
        except DBAPIError as error:
            raise BrothsenseError(f"the database failed: {error.orig}") from None


@contextmanager
def existing_database(config: Config) -> Iterator[Database]:
    with explaining_failures(), closing(open_existing(config.database_url, config.folder)) as found:
        yield found


def in_words(rows: Mapping[str, int]) -> str:
    return (
        f"{rows['runs']} run{'s' * (rows['runs'] != 1)} and {sum(rows.values()):,} records in all"
    )
