"""Transfers of tokens, and promo codes.

The tokens of a transfer are in its row and in no account until it is applied or discarded.
A transfer's code is a number, and a promo code has a letter, so one route can take both.
"""

import re
from dataclasses import dataclass

from appliance.aging import users
from appliance.aging.tables import PROMO_CODE, REDEMPTION, TRANSFER, USER
from appliance.aging.users import Standing, User
from appliance.database.connection import Database, Transaction
from appliance.errors import Conflict, Invalid, NotFound
from appliance.support.ids import is_number, number_in
from appliance.support.keys import new_key
from appliance.support.rate_limiter import RateLimiter

MAX_TOKENS = 1_000_000  # in one transfer or code
MAX_USES = 1_000_000
MAX_TRANSFERS = 100  # of one sender, waiting
MAX_CODES = 1000
MAX_WRONG_CODES = 20  # of one user, in an hour


@dataclass(frozen=True)
class Transfer:
    """Tokens that another user has sent, and that wait to be applied or discarded."""

    key: int
    sender: str
    tokens: int


@dataclass(frozen=True)
class PromoCode:
    """A code that gives `tokens` to each user who applies it. `uses` is how many uses are left."""

    code: str
    tokens: int
    uses: int


class Promotions:
    """Moves aging tokens between users, and creates and redeems promo codes."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._guesses = RateLimiter(MAX_WRONG_CODES, 3600, "wrong promo codes")

    async def transfer(self, sender: str, recipient: str, tokens: int) -> None:
        await self._database.write(lambda tx: transfer(tx, sender, recipient, tokens))

    async def waiting_for(self, user: User) -> list[Transfer]:
        query = (
            TRANSFER.select(TRANSFER.c.key, USER.c.email, TRANSFER.c.tokens)
            .join(USER, on=USER.c.key == TRANSFER.c.sender)
            .where(TRANSFER.c.recipient == user.key)
            .order_by(TRANSFER.c.key)
        )
        return [Transfer(*row) for row in await self._database.read(lambda tx: tx.rows(query))]

    async def apply(self, user: User, code: str) -> None:
        if user.standing is Standing.GUEST:
            raise Invalid("A guest cannot hold tokens.")
        if is_number(code):
            await self._database.write(lambda tx: settle(tx, user.key, code, accept=True))
        else:
            self._guesses.spend(user.key)
            await self._database.write(lambda tx: redeem(tx, users.current(tx, user).key, code))
            self._guesses.refund(user.key)

    async def discard(self, user: User, code: str) -> None:
        await self._database.write(lambda tx: settle(tx, user.key, code, accept=False))

    async def create_code(self, code: str | None, tokens: int, uses: int) -> PromoCode:
        made = PromoCode(code or f"P{new_key(8).upper()}", tokens, uses)
        if not re.fullmatch(r"(?=.*[A-Za-z])[\w-]{4,40}", made.code, re.ASCII):
            raise Invalid("code must be 4 to 40 letters, digits, - or _, with at least one letter.")

        def insert(tx: Transaction) -> None:
            if tx.count(PROMO_CODE.select().where(PROMO_CODE.c.code == made.code)):
                raise Conflict("This promo code exists.")
            if tx.count(PROMO_CODE.select()) >= MAX_CODES:
                raise Conflict(f"There are {MAX_CODES} promo codes, the limit. Remove one first.")
            tx.insert(PROMO_CODE, code=made.code, tokens=tokens, uses=uses)

        await self._database.write(insert)
        return made

    async def codes(self) -> list[PromoCode]:
        columns = PROMO_CODE.c.code, PROMO_CODE.c.tokens, PROMO_CODE.c.uses
        query = PROMO_CODE.select(*columns).order_by(PROMO_CODE.c.code)
        return [PromoCode(*row) for row in await self._database.read(lambda tx: tx.rows(query))]

    async def remove_code(self, code: str) -> None:
        query = PROMO_CODE.delete().where(PROMO_CODE.c.code == code)
        if not await self._database.write(lambda tx: tx.change(query)):
            raise NotFound("There is no such promo code.")


def transfer(tx: Transaction, sender_email: str, recipient_email: str, tokens: int) -> int:
    sender, recipient = users.find(tx, sender_email), users.find(tx, recipient_email)
    if sender is None or recipient is None:
        raise Invalid(f"There is no user with the email in {'emailTo' if sender else 'emailFrom'}.")
    if sender.key == recipient.key:
        raise Invalid("emailFrom and emailTo are the same user.")
    # Other accounts expire, and would take the tokens with them.
    if not all(user.standing is Standing.USER and user.active for user in (sender, recipient)):
        raise Invalid("Tokens move only between regular users who are active.")
    if tx.count(TRANSFER.select().where(TRANSFER.c.sender == sender.key)) >= MAX_TRANSFERS:
        raise Invalid(f"{MAX_TRANSFERS} transfers of this sender are waiting, which is the limit.")
    users.take_tokens(tx, sender, tokens)
    return tx.insert(TRANSFER, sender=sender.key, recipient=recipient.key, tokens=tokens)


def settle(tx: Transaction, recipient: int, code: str, *, accept: bool) -> None:
    key = number_in(code)
    is_it = (TRANSFER.c.key == key) & (TRANSFER.c.recipient == recipient)
    if (row := tx.row(TRANSFER.select(TRANSFER.c.sender, TRANSFER.c.tokens).where(is_it))) is None:
        raise Invalid("The user has no such promotion.")
    sender, tokens = row
    tx.change(TRANSFER.delete().where(is_it))
    users.add_tokens(tx, recipient if accept else sender, tokens)


def refund_transfers(tx: Transaction, recipient: User) -> None:
    for key in tx.column(
        TRANSFER.select(TRANSFER.c.key).where(TRANSFER.c.recipient == recipient.key)
    ):
        settle(tx, recipient.key, str(key), accept=False)


def tokens_for_code(tx: Transaction, code: str) -> int:
    is_usable = (PROMO_CODE.c.code == code) & (PROMO_CODE.c.uses > 0)
    if (row := tx.row(PROMO_CODE.select(PROMO_CODE.c.tokens).where(is_usable))) is None:
        raise Invalid("The promo code is unknown, or is used up.")
    return int(row[0])


def redeem(tx: Transaction, user: int, code: str) -> None:
    if tx.count(
        REDEMPTION.select().where((REDEMPTION.c.user == user) & (REDEMPTION.c.code == code))
    ):
        raise Invalid("The user has already applied this promo code.")
    users.add_tokens(tx, user, tokens_for_code(tx, code))
    tx.update(PROMO_CODE, PROMO_CODE.c.code == code, uses=PROMO_CODE.c.uses - 1)
    tx.insert(REDEMPTION, user=user, code=code)
