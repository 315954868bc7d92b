"""Credits. A balance changes only here, together with the row that explains the change."""

from enum import StrEnum

from appliance.database.connection import Transaction
from appliance.errors import TooLarge, Unaffordable
from appliance.store.parties import Actor
from appliance.store.tables import ACCOUNT, LEDGER
from appliance.support.clock import now_ms

MAX_CREDITS = 2**53 - 1  # the largest number that every JSON parser keeps exact


class Reason(StrEnum):
    """Why a balance has changed, as stored in the ledger's row."""

    BOUGHT = "bought"
    SET_BY_ADMIN = "set by an admin"
    PURCHASE = "purchase"


def balance(tx: Transaction, account: int) -> int:
    held: int = tx.column(ACCOUNT.select(ACCOUNT.c.credits).where(ACCOUNT.c.key == account))[0]
    return held


def require(tx: Transaction, account: int, price: int) -> None:
    if (held := balance(tx, account)) < price:
        raise Unaffordable(f"This costs {price} credits, and the account has {held}.")


def post(
    tx: Transaction,
    account: int,
    amount: int,
    reason: Reason,
    *,
    by: Actor,
    purchase: int | None = None,
) -> None:
    """The schema refuses a balance below zero: `require` first."""
    if (after := balance(tx, account) + amount) > MAX_CREDITS:
        raise TooLarge(f"An account can hold at most {MAX_CREDITS} credits.")
    tx.update(ACCOUNT, ACCOUNT.c.key == account, credits=after)
    cause = {"reason": reason.value, "actor": by.account, "purchase": purchase}
    tx.insert(LEDGER, account=account, amount=amount, balance=after, created_at=now_ms(), **cause)
