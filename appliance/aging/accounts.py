"""Making, activating and removing accounts."""

from collections.abc import Callable

from appliance.access.passwords import Passwords, checked_password
from appliance.aging import mail_texts, promotions, records, users
from appliance.aging.listing import Listing, Page
from appliance.aging.tables import RESULT, USER
from appliance.aging.users import Standing, User
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.quotas import Quota
from appliance.database.uptime import WEEK, UptimeClock
from appliance.errors import Conflict, Forbidden, Invalid, NotFound, Overloaded, Refusal
from appliance.mail.mailer import Mailer
from appliance.settings.schema import AgingSettings
from appliance.support.email_addresses import is_address
from appliance.support.keys import digest, new_key
from appliance.support.rate_limiter import RateLimiter


class Accounts:
    """Signs up, activates, lists and removes the users and guests of the April API."""

    def __init__(
        self,
        settings: AgingSettings,
        quota: Quota,
        database: Database,
        erasure: Erasure,
        passwords: Passwords,
        mailer: Mailer,
        uptime: UptimeClock,
    ) -> None:
        self._settings, self._quota, self._database = settings, quota, database
        self._passwords, self._mailer, self._uptime = passwords, mailer, uptime
        self._erasure = erasure
        self.need_activation = mailer.has_smtp
        self._signups = RateLimiter(
            settings.signups_per_hour, 3600, "new accounts from this address"
        )

    async def get(self, email: str, refusal: type[Refusal] = NotFound) -> User:
        return await self._database.read(lambda tx: users.get(tx, email, refusal))

    async def agings(self, user: User) -> int:
        return await self._database.read(lambda tx: _count_results(tx, user))

    async def page(self, listing: Listing) -> Page[tuple[User, int]]:
        """Each user with their number of results."""

        def read(tx: Transaction) -> Page[tuple[User, int]]:
            keys = listing.window(USER.select(USER.c.key).order_by(USER.c.key))
            found = users.select(tx, USER.c.key.in_(keys))
            return Page(
                [(user, _count_results(tx, user)) for user in found], tx.count(USER.select())
            )

        return await self._database.read(read)

    async def add_guest(self, email: str, address: str) -> None:
        """A guest who exists starts a new week."""
        email = _checked_email(email)
        self._signups.spend(address)
        await self._database.write(lambda tx: self._upsert_guest(tx, email))

    async def add_user(
        self, email: str, password: str, code: str | None, address: str, link: Callable[[str], str]
    ) -> None:
        """A guest keeps their documents. `link` makes the URL that takes an access key."""
        email, access_key = _checked_email(email), new_key()
        checked_password(password)
        self._signups.spend(address)

        def check(tx: Transaction) -> None:
            self._quota.require_space(tx)
            self._check_available(tx, email)
            if code:
                promotions.tokens_for_code(tx, code)

        def insert(tx: Transaction) -> None:
            key = self._upsert_guest(tx, email)
            tx.update(
                USER,
                USER.c.key == key,
                role=Standing.USER.value,
                tokens=self._settings.welcome_tokens,
                activation=digest(access_key),
                active=not self.need_activation,
                expires=USER.c.expires if self.need_activation else None,
            )
            users.set_password(tx, key, hashed)
            if code:
                promotions.redeem(tx, key, code)

        await self._database.read(check)
        hashed = await self._passwords.hash(password)
        # The mail goes first, so that its failure leaves nothing to undo.
        mail = mail_texts.activation(link(access_key), required=self.need_activation)
        try:
            await self._mailer.send(email, *mail, caller=address)
        except Overloaded:
            if self.need_activation:  # Otherwise the account works without its mail.
                raise
        await self._database.write(insert)

    async def activate(self, email: str, access_key: str) -> None:
        """The link may be opened again, as mail scanners open it before the person does."""

        def activate(tx: Transaction) -> None:
            user = users.get(tx, email, Invalid)
            is_theirs = (USER.c.key == user.key) & (USER.c.activation == digest(access_key))
            if user.has_expired(self._uptime.now()) or not tx.count(USER.select().where(is_theirs)):
                raise Invalid("The access key is wrong, or has expired.")
            if not user.active:
                tx.update(USER, is_theirs, active=True, expires=None)

        await self._database.write(activate)

    async def remove(self, user: User) -> None:
        if user.standing is Standing.ADMIN:
            raise Invalid("The admin's account cannot be removed.")

        def remove(tx: Transaction) -> None:
            promotions.refund_transfers(tx, user)
            tx.change(USER.delete().where(USER.c.key == user.key))

        await self._erasure.delete(remove)

    def _check_available(self, tx: Transaction, email: str) -> User | None:
        """Refuses if `email` cannot have a new account. Returns the account it would replace."""
        if (existing := users.find(tx, email)) is None:
            if tx.count(USER.select()) > self._settings.accounts:  # The admin's is not counted.
                raise Forbidden("This device takes no more accounts. See aging.accounts.")
        elif existing.standing is not Standing.GUEST and not existing.has_expired(
            self._uptime.now()
        ):
            raise Conflict("A user with this email exists.")
        return existing

    def _upsert_guest(self, tx: Transaction, email: str) -> int:
        existing, expires = self._check_available(tx, email), self._uptime.after(tx, WEEK)
        if existing and not existing.has_expired(self._uptime.now()):
            tx.update(USER, USER.c.key == existing.key, expires=expires)
            return existing.key
        tx.change(USER.delete().where(USER.c.email == email))
        return tx.insert(USER, email=email, role=Standing.GUEST.value, active=True, expires=expires)


def _checked_email(email: str) -> str:
    if not is_address(email.strip()):
        raise Invalid("email must be an ASCII address such as name@example.com.")
    return users.folded(email)


def _count_results(tx: Transaction, user: User) -> int:
    return tx.count(RESULT.select().where(RESULT.c.document.in_(records.keys_of_documents(user))))
