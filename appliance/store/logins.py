"""The store's tokens. They are rows, so they outlast a restart; only their digests are stored."""

from dataclasses import dataclass

from appliance.access.passwords import Passwords
from appliance.database.connection import Database, Transaction
from appliance.database.quotas import Quota
from appliance.database.uptime import HOUR, UptimeClock
from appliance.errors import Forbidden, Unauthenticated
from appliance.store import parties
from appliance.store.parties import Actor, Party
from appliance.store.tables import ACCOUNT, LOGIN
from appliance.support.clock import now_ms
from appliance.support.keys import digest, new_key

TOKEN_SECONDS = 12 * HOUR
MAX_PER_ACCOUNT = 100
_WRONG = "The user name or the password is wrong."


@dataclass(frozen=True)
class Login:
    """A new store token, and the Unix ms at which it expires."""

    token: str
    expires_at: int


class Logins:
    """Gives a token for a user name and password, and later finds the account of that token."""

    def __init__(
        self, database: Database, quota: Quota, passwords: Passwords, uptime: UptimeClock
    ) -> None:
        self._quota = quota
        self._database, self._passwords, self._uptime = database, passwords, uptime

    async def log_in(self, user: str, password: str, address: str) -> Login:
        """Beyond the limit, or where there is no room for more, the account's oldest token ends."""
        known = await self._database.read(lambda tx: parties.find(tx, user))
        hashed, token = known.password if known else None, new_key()
        if not await self._passwords.verify(
            hashed, password, f"store {parties.folded(user)}", address
        ):
            raise Unauthenticated(_WRONG)

        def begin(tx: Transaction) -> Login:
            account, now = parties.named(tx, user), now_ms()
            if account.password != hashed:  # changed while it was being checked
                raise Unauthenticated(_WRONG)
            if account.banned:
                raise Forbidden("This account is banned.")
            began = {"reading": self._uptime.after(tx, 0), "created_at": now}
            tx.insert(LOGIN, account=account.key, digest=digest(token), **began)
            own = LOGIN.select(LOGIN.c.key).where(LOGIN.c.account == account.key)
            kept = MAX_PER_ACCOUNT if self._quota.has_space(tx) else max(tx.count(own) - 1, 1)
            oldest = own.order_by(LOGIN.c.key.desc()).limit(-1).offset(kept)
            tx.change(LOGIN.delete().where(LOGIN.c.key.in_(oldest)))
            tx.update(ACCOUNT, ACCOUNT.c.key == account.key, authenticated_at=now)
            return Login(token, now + 1000 * TOKEN_SECONDS)

        return await self._database.write(begin)

    async def actor(self, token: str) -> Actor | None:
        query = (
            LOGIN.select(ACCOUNT.c.party, ACCOUNT.c.key, LOGIN.c.reading, LOGIN.c.created_at)
            .join(ACCOUNT, on=ACCOUNT.c.key == LOGIN.c.account)
            .where(LOGIN.c.digest == digest(token))
        )
        row = await self._database.read(lambda tx: tx.row(query))
        is_valid = row is not None and self._uptime.since(row[2], row[3]) < TOKEN_SECONDS
        return Actor(Party(row[0]), row[1]) if row and is_valid else None
