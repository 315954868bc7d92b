"""Making, changing and listing accounts."""

import re
from collections.abc import AsyncIterator, Collection, Mapping
from typing import Any

from appliance.access.passwords import Passwords
from appliance.database.connection import Database, Transaction
from appliance.database.folder import DataFolder
from appliance.errors import Conflict, Forbidden, Invalid
from appliance.settings.schema import StoreSettings
from appliance.store import ledger, parties
from appliance.store.countries import countries
from appliance.store.paging import Window, pages
from appliance.store.parties import Account, Actor, Party
from appliance.store.tables import ACCOUNT, LOGIN
from appliance.support.clock import now_ms
from appliance.support.rate_limiter import RateLimiter

MAX_USER_LENGTH = 64
_COMMON = {"email", "password", "banned"}
_POSTAL = {"name", "address", "postal", "country"}
_FIELDS = {
    Party.ADMIN: _COMMON,
    Party.PROVIDER: _COMMON | _POSTAL,
    Party.CUSTOMER: _COMMON | _POSTAL | {"birth", "about", "credits"},
}


class Accounts:
    """Creates, changes and lists the store's accounts, and adds credits to them.

    `values` are keyed by the names of `Account`'s fields, with the password in the clear.
    """

    def __init__(
        self, settings: StoreSettings, folder: DataFolder, database: Database, passwords: Passwords
    ) -> None:
        self._settings, self._folder, self._database = settings, folder, database
        self._passwords = passwords
        self._signups = RateLimiter(
            settings.signups_per_hour, 3600, "new accounts from this address"
        )

    async def get(self, actor: Actor, user: str, party: Party | None = None) -> Account:
        return await self._database.read(lambda tx: parties.accessible(tx, actor, user, party))

    def listing(
        self, kinds: Collection[Party], window: Window, *, with_banned: bool
    ) -> AsyncIterator[list[Account]]:
        query = parties.selection().where(ACCOUNT.c.party.in_([kind.value for kind in kinds]))
        if not with_banned:
            query = query.where(ACCOUNT.c.banned == 0)
        return pages(self._database, query, ACCOUNT.c.key, window, parties.of_row)

    async def add(
        self, actor: Actor, user: str, party: Party, values: Mapping[str, Any], address: str
    ) -> None:
        if party is not Party.CUSTOMER and not actor.is_admin:
            raise Forbidden(f"Only an admin may make an account of the type {party}.")
        _check_user(user)
        await _check(party, values)

        def check_available(tx: Transaction) -> None:
            if parties.find(tx, user):
                raise Conflict(f"The user name {user!r} is taken.")
            if not (actor.is_admin or self._settings.signup):
                raise Forbidden("Only an admin may make accounts here. See store.signup.")
            if tx.count(ACCOUNT.select()) >= self._settings.accounts:
                raise Forbidden("The store takes no more accounts. See store.accounts.")

        def insert(tx: Transaction) -> None:
            check_available(tx)
            names = {"user": user, "folded": parties.folded(user)}
            tx.insert(ACCOUNT, **names, **columns, party=party.value, created_at=now_ms())

        await self._database.read(check_available)
        self._folder.require_space()
        if not actor.is_admin:
            self._signups.spend(address)
        columns = await self._columns(values)
        await self._database.write(insert)

    async def change(self, actor: Actor, account: Account, values: Mapping[str, Any]) -> None:
        """A ban or a new password ends the account's logins."""
        if not actor.is_admin and (restricted := values.keys() & {"banned", "credits"}):
            raise Forbidden(f"Only an admin may set {min(restricted)}.")
        await _check(account.party, values)
        columns = await self._columns(values)
        wanted = columns.pop("credits", None)

        def change(tx: Transaction) -> None:
            if columns:
                tx.update(ACCOUNT, ACCOUNT.c.key == account.key, **columns)
            if wanted is not None and (delta := wanted - ledger.balance(tx, account.key)):
                ledger.post(tx, account.key, delta, ledger.Reason.SET_BY_ADMIN, by=actor)
            if "password" in columns or columns.get("banned"):
                tx.change(LOGIN.delete().where(LOGIN.c.account == account.key))

        await self._database.write(change)

    async def buy_credits(self, actor: Actor, amount: int) -> None:
        account = actor.account
        assert account is not None
        self._folder.require_space()
        await self._database.write(
            lambda tx: ledger.post(tx, account, amount, ledger.Reason.BOUGHT, by=actor)
        )

    def check_credits_for_sale(self) -> None:
        if self._settings.credit_purchases == "off":
            raise Forbidden("Credits are not for sale here. Ask an admin for them.")

    async def _columns(self, values: Mapping[str, Any]) -> dict[str, Any]:
        columns = {name: None if value == "" else value for name, value in values.items()}
        if "password" in columns:
            columns["password"] = await self._passwords.hash(values["password"])
        if columns.get("birth"):
            columns["birth"] = str(columns["birth"])
        return columns


def _check_user(user: str) -> None:
    if len(user) > MAX_USER_LENGTH:
        raise Invalid(f"A user name may have {MAX_USER_LENGTH} characters, not {len(user)}.")
    is_plain = user.isprintable() and user == user.strip() and not {"/", "\ufffd"} & set(user)
    if not is_plain or user in ("", ".", ".."):
        raise Invalid("A user name must be printable, without a slash or a space at either end.")


async def _check(party: Party, values: Mapping[str, Any]) -> None:
    if unknown := values.keys() - _FIELDS[party]:
        raise Invalid(f"An account of the type {party} has no {min(unknown)}.")
    email, country = values.get("email"), values.get("country")
    if email is not None and not (re.fullmatch(r"[^@\s]+@[^@\s]+", email) and email.isprintable()):
        raise Invalid("email must be an address such as name@example.com.")
    if country is not None and country not in await countries():
        raise Invalid(f"country must be one of the names at /store/countries, unlike {country!r}.")
