"""Named tokens. Only their digests are kept."""

import hashlib
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import insert, select, update
from sqlalchemy.exc import IntegrityError

from brothsense import times
from brothsense.errors import ConflictError, InputError, NotFoundError, unknown
from brothsense.store.access import audit
from brothsense.store.access.tables import tokens
from brothsense.store.database import Database

Role = Literal["viewer", "operator"]

_PREFIX = "bst_"  # lets logs and secret scanners recognise one
_ALL = select(
    tokens.c.name, tokens.c.role, tokens.c.digest, tokens.c.created_at, tokens.c.revoked_at
).order_by(tokens.c.id)


@dataclass(frozen=True)
class Token:
    name: str
    role: Role
    digest: str
    created_at: int
    revoked_at: int | None


def digest_of(secret: str) -> str:
    """A fast hash will do: 256 random bits cannot be guessed at any speed."""
    return "sha256:" + hashlib.sha256(secret.encode()).hexdigest()


class TokenTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[Token]:
        """Revoked ones too, the oldest first."""
        with self._database.reading() as connection:
            return [Token(*row) for row in connection.execute(_ALL)]

    def create(
        self,
        name: str,
        role: Role,
        reason: str | None = None,
        hand_over: Callable[[str], None] | None = None,
    ) -> str:
        """Returns the secret. If `hand_over` fails to take it, there is no token."""
        if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
            raise InputError("has up to 64 letters, digits, '.', '@', '-' and '_'", "name")
        secret = _PREFIX + secrets.token_hex(32)
        row = {"name": name, "occupies": name, "role": role, "digest": digest_of(secret)}
        try:
            with self._database.writing() as connection:
                connection.execute(insert(tokens).values(**row, created_at=times.now()))
                audit.record(
                    connection, "token.created", subject=name, reason=reason, details={"role": role}
                )
                if hand_over:
                    hand_over(secret)
        except IntegrityError:
            raise ConflictError(f"there is a token named {name!r}; revoke it first") from None
        return secret

    def revoke(self, name: str, reason: str | None = None) -> None:
        in_force = [token.name for token in self.all() if token.revoked_at is None]
        if name not in in_force:
            raise NotFoundError(unknown("token", name, in_force))
        statement = update(tokens).where(tokens.c.occupies == name)
        with self._database.writing() as connection:
            if connection.execute(statement.values(occupies=None, revoked_at=times.now())).rowcount:
                audit.record(connection, "token.revoked", subject=name, reason=reason)
