"""Reads and updates the rows of April accounts."""

from dataclasses import dataclass, field
from enum import Enum

from appliance.aging.tables import REMEMBERED, TEMPORARY, USER
from appliance.database.connection import Transaction
from appliance.errors import Invalid, NotFound, Refusal

ADMIN_EMAIL = "admin@localhost"


class Standing(Enum):
    """An account's role in the April API: guest, user or admin.

    Each may do all that the ones before it may.
    """

    GUEST = "guest"
    USER = "user"
    ADMIN = "admin"

    @property
    def rank(self) -> int:
        return list(Standing).index(self)


@dataclass(frozen=True)
class User:
    """An April account. `generation` rises with each new password, which ends older logins.

    `expires` is an uptime. Only guests and accounts that wait for activation have one.
    """

    key: int
    email: str
    standing: Standing
    active: bool
    tokens: int
    generation: int
    expires: int | None
    password: str | None = field(repr=False)

    def has_expired(self, now: int) -> bool:
        return self.expires is not None and self.expires <= now


def folded(email: str) -> str:
    """Normalises an address, so that every way to write it gives the same text."""
    return email.strip().lower()


def select(tx: Transaction, where: object) -> list[User]:
    names = "key", "email", "role", "active", "tokens", "generation", "expires", "password"
    rows = tx.rows(USER.select(*(getattr(USER.c, name) for name in names)).where(where))
    return [User(row[0], row[1], Standing(row[2]), bool(row[3]), *row[4:]) for row in rows]


def find(tx: Transaction, email: str) -> User | None:
    return next(iter(select(tx, USER.c.email == folded(email))), None)


def by_key(tx: Transaction, key: int) -> User | None:
    return next(iter(select(tx, USER.c.key == key)), None)


def get(tx: Transaction, email: str, refusal: type[Refusal] = NotFound) -> User:
    if (user := find(tx, email)) is None:
        raise refusal("There is no user with this email.")
    return user


def current(tx: Transaction, user: User) -> User:
    """The row as it is in this transaction."""
    if (found := by_key(tx, user.key)) is None:
        raise NotFound("The user has been removed.")
    return found


def add_tokens(tx: Transaction, user: int, tokens: int) -> None:
    tx.update(USER, USER.c.key == user, tokens=USER.c.tokens + tokens)


def take_tokens(tx: Transaction, user: User, tokens: int) -> None:
    if (held := current(tx, user).tokens) < tokens:
        raise Invalid(f"There are not enough tokens: this takes {tokens}, and the user has {held}.")
    add_tokens(tx, user.key, -tokens)


def set_password(tx: Transaction, user: int, hashed: str) -> None:
    """This ends every login, and any temporary password."""
    tx.update(USER, USER.c.key == user, password=hashed, generation=USER.c.generation + 1)
    for table in (REMEMBERED, TEMPORARY):
        tx.change(table.delete().where(table.c.user == user))
