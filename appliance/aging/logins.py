"""Logging in to the April API: by password, by session cookie, or by remember-me cookie."""

from appliance.access.passwords import Passwords, checked_password
from appliance.access.sessions import MAX_PER_USER, Sessions
from appliance.aging import mail_texts, users
from appliance.aging.tables import REMEMBERED, TEMPORARY, USER
from appliance.aging.users import Standing, User
from appliance.database.connection import Database, Transaction
from appliance.database.uptime import HOUR, WEEK, UptimeClock
from appliance.errors import Conflict, Invalid, Unauthenticated
from appliance.mail.mailer import Mailer
from appliance.support.keys import digest, new_key

REMEMBER_SECONDS = 2 * WEEK


class Logins:
    """Authenticates April users, and changes and resets their passwords."""

    def __init__(
        self, database: Database, passwords: Passwords, mailer: Mailer, uptime: UptimeClock
    ) -> None:
        self._database, self._passwords = database, passwords
        self._mailer, self._uptime = mailer, uptime
        self._sessions = Sessions()

    async def by_password(self, email: str, password: str, address: str) -> User:
        """A guest's password is empty. A temporary one takes the place of the user's own."""

        def look_up(tx: Transaction) -> tuple[User | None, bool]:
            user = self._unless_expired(users.find(tx, email))
            return user, user is not None and self._is_temporary(tx, user, password)

        user, is_temporary = await self._database.read(look_up)
        if user and user.standing is Standing.GUEST and not password:
            return user
        if user and is_temporary:
            return await self._promote_temporary(user, password, address)
        name, hashed = f"april {users.folded(email)}", user.password if user else None
        if not await self._passwords.verify(hashed, password, name, address) or user is None:
            raise Unauthenticated("The email or the password is wrong.")
        if not user.active:
            raise Unauthenticated("The account is not active yet. Open the link in its email.")
        return user

    def begin_session(self, user: User, *, remembered: bool = False) -> str:
        return self._sessions.begin(user.key, user.generation, remembered=remembered)

    async def by_session(self, secret: str) -> tuple[User, bool] | None:
        """The user, and whether the session began without the password."""
        if (session := self._sessions.resume(secret)) is None:
            return None
        user = await self._database.read(
            lambda tx: self._valid_user(tx, session.user, session.generation)
        )
        return (user, session.remembered) if user else None

    async def remember(self, user: User) -> str:
        secret = new_key()

        def insert(tx: Transaction) -> None:
            tx.insert(
                REMEMBERED,
                user=users.current(tx, user).key,
                generation=user.generation,
                digest=digest(secret),
                expires=self._uptime.after(tx, REMEMBER_SECONDS),
            )
            own = REMEMBERED.select(REMEMBERED.c.key).where(REMEMBERED.c.user == user.key)
            oldest = sorted(tx.column(own))[:-MAX_PER_USER]
            tx.change(REMEMBERED.delete().where(REMEMBERED.c.key.in_(oldest)))

        await self._database.write(insert)
        return secret

    async def by_remember_me(self, secret: str) -> User | None:
        query = REMEMBERED.select(REMEMBERED.c.user, REMEMBERED.c.generation).where(
            (REMEMBERED.c.digest == digest(secret)) & (REMEMBERED.c.expires > self._uptime.now())
        )
        return await self._database.read(
            lambda tx: self._valid_user(tx, *row) if (row := tx.row(query)) else None
        )

    async def log_out(self, session: str | None, remember_me: str | None) -> None:
        if session:
            self._sessions.end(session)
        if remember_me:
            query = REMEMBERED.delete().where(REMEMBERED.c.digest == digest(remember_me))
            await self._database.write(lambda tx: tx.change(query))

    async def change_password(self, user: User, old: str, new: str, address: str) -> User:
        """Ends all the user's logins."""
        checked_password(new, "newPassword")
        try:
            verified = await self.by_password(_with_password(user).email, old, address)
        except Unauthenticated:
            raise Invalid("oldPassword is wrong, or the account is not active.") from None
        hashed = await self._passwords.hash(new)

        def change(tx: Transaction) -> User:
            if self._valid_user(tx, verified.key, verified.generation) is None:
                raise Conflict("Another request has just changed the password.")
            users.set_password(tx, verified.key, hashed)
            return users.current(tx, verified)

        return await self._database.write(change)

    async def send_temporary_password(self, user: User, address: str) -> None:
        password = new_key(10)
        await self._mailer.send(
            _with_password(user).email, *mail_texts.temporary_password(password), caller=address
        )

        def store(tx: Transaction) -> None:
            key, expires = users.current(tx, user).key, self._uptime.after(tx, HOUR)
            tx.change(TEMPORARY.delete().where(TEMPORARY.c.user == key))
            tx.insert(TEMPORARY, user=key, digest=digest(password), expires=expires)

        await self._database.write(store)

    async def _promote_temporary(self, user: User, password: str, address: str) -> User:
        """Makes a temporary password the user's own."""
        hashed = await self._passwords.hash(password)

        def promote(tx: Transaction) -> User | None:
            if not self._is_temporary(tx, user, password):
                return None
            users.set_password(tx, user.key, hashed)
            # It came by mail, so it proves the address as well as the activation link does.
            tx.update(USER, USER.c.key == user.key, active=True, expires=None)
            return users.current(tx, user)

        # If another request used it first, it is the ordinary password by now.
        promoted = await self._database.write(promote)
        return promoted or await self.by_password(user.email, password, address)

    def _is_temporary(self, tx: Transaction, user: User, password: str) -> bool:
        is_it = (TEMPORARY.c.user == user.key) & (TEMPORARY.c.digest == digest(password))
        is_valid = TEMPORARY.c.expires > self._uptime.now()
        return bool(tx.count(TEMPORARY.select().where(is_it & is_valid)))

    def _valid_user(self, tx: Transaction, key: int, generation: int) -> User | None:
        user = self._unless_expired(users.by_key(tx, key))
        return user if user and user.generation == generation else None

    def _unless_expired(self, user: User | None) -> User | None:
        return None if user is None or user.has_expired(self._uptime.now()) else user


def _with_password(user: User) -> User:
    if user.standing is not Standing.USER:
        raise Invalid(f"An account with the role {user.standing.value} has no password.")
    return user
