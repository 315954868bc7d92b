"""The store's account types, its stored accounts, and the caller of a request."""

import unicodedata
from dataclasses import dataclass, fields
from enum import StrEnum

from peewee import Select

from appliance.database.connection import Row, Transaction
from appliance.errors import Forbidden, NotFound
from appliance.store.tables import ACCOUNT


class Party(StrEnum):
    """The type of a store account. Customers buy, content providers sell, and admins manage."""

    ADMIN = "Admin"
    CUSTOMER = "Customer"
    PROVIDER = "Content Provider"


@dataclass(frozen=True)
class Actor:
    """The caller of a store request, for checks of permission.

    With no party, the caller is anonymous. A device token is an admin without an account.
    """

    party: Party | None = None
    account: int | None = None

    @property
    def is_admin(self) -> bool:
        return self.party is Party.ADMIN

    def may_act_for(self, account: int) -> bool:
        return self.is_admin or self.account == account


@dataclass(frozen=True, slots=True)
class Account:
    """The row of a store account. `password` is its hash."""

    key: int
    party: Party
    user: str
    email: str
    password: str
    banned: bool
    credits: int
    created_at: int
    authenticated_at: int | None
    name: str | None
    address: str | None
    postal: str | None
    country: str | None
    birth: str | None
    about: str | None


def folded(user: str) -> str:
    """Normalises a user name, so that every way to write it gives the same text."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", user).casefold())


def selection() -> Select:
    return ACCOUNT.select(*[getattr(ACCOUNT.c, field.name) for field in fields(Account)])


def of_row(row: Row) -> Account:
    key, party, user, email, password, banned, *rest = row
    return Account(key, Party(party), user, email, password, bool(banned), *rest)


def find(tx: Transaction, user: str) -> Account | None:
    row = tx.row(selection().where(ACCOUNT.c.folded == folded(user)))
    return of_row(row) if row else None


def named(tx: Transaction, user: str, party: Party | None = None) -> Account:
    account = find(tx, user)
    if account is None or party not in (None, account.party):
        raise NotFound(f"There is no {(party or 'account').lower()} named {user!r}.")
    return account


def accessible(tx: Transaction, actor: Actor, user: str, party: Party | None = None) -> Account:
    """The actor's own account, or for an admin any."""
    account = named(tx, user, party)
    if not actor.may_act_for(account.key):
        raise Forbidden("This belongs to another account.")
    return account
