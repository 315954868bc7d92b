"""Buying and renting, and the right to download that comes of it."""

from collections.abc import AsyncIterator, Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

from peewee import Select

from appliance.database.connection import Database, Row, Transaction
from appliance.database.files import Files, OpenFile
from appliance.database.folder import DataFolder
from appliance.database.uptime import HOUR, UptimeClock
from appliance.errors import Conflict, Gone, Invalid, NotFound
from appliance.store import catalogue, ledger
from appliance.store.catalogue import Product
from appliance.store.genres import Genre
from appliance.store.paging import Window, pages
from appliance.store.parties import Actor
from appliance.store.tables import PRODUCT, PURCHASE
from appliance.support.clock import now_ms

RENTAL_SECONDS = 48 * HOUR
MAX_PER_ACCOUNT = 100_000


class Deal(StrEnum):
    """Whether a product is bought (`B`) or rented for 48 hours (`R`)."""

    BUY = "B"
    RENT = "R"


@dataclass(frozen=True, slots=True)
class Purchase:
    """One sale or rental to an account, with what is needed of its product."""

    key: int
    deal: Deal
    genre: Genre
    product: int
    title: str
    media: str | None
    paid: int
    uptime: int  # at the purchase
    purchased_at: int

    @property
    def expires_at(self) -> int | None:
        return self.purchased_at + 1000 * RENTAL_SECONDS if self.deal is Deal.RENT else None


class Purchases:
    """Charges an account for a basket, lists what it has bought, and opens that for download."""

    def __init__(
        self, folder: DataFolder, database: Database, files: Files, uptime: UptimeClock
    ) -> None:
        self._folder, self._database, self._files = folder, database, files
        self._uptime = uptime

    async def make(self, actor: Actor, basket: Sequence[tuple[int, Deal]]) -> list[int]:
        """All of the basket, or nothing. Returns the new purchases' keys, in its order."""
        account = actor.account
        assert account is not None

        def make(tx: Transaction) -> list[int]:
            products = [_on_sale(tx, key) for key, _ in basket]
            prices = [_price(each, deal) for each, (_, deal) in zip(products, basket, strict=True)]
            ledger.require(tx, account, sum(prices))
            earlier = tx.count(PURCHASE.select().where(PURCHASE.c.account == account))
            if earlier + len(basket) > MAX_PER_ACCOUNT:
                raise Conflict(f"An account may make {MAX_PER_ACCOUNT} purchases.")
            when = {"reading": self._uptime.after(tx, 0), "purchased_at": now_ms()}
            keys = []
            for (product, deal), price in zip(basket, prices, strict=True):
                what = {"product": product, "deal": deal.value, "paid": price}
                keys.append(key := tx.insert(PURCHASE, account=account, **what, **when))
                ledger.post(tx, account, -price, ledger.Reason.PURCHASE, by=actor, purchase=key)
            return keys

        self._folder.require_space()
        return await self._database.write(make)

    def listing(
        self, account: int, deals: Collection[Deal], window: Window
    ) -> AsyncIterator[list[Purchase]]:
        query = _purchases_of(account).where(PURCHASE.c.deal.in_([deal.value for deal in deals]))
        return pages(self._database, query, PURCHASE.c.key, window, _of_row)

    async def get(self, account: int, key: int) -> Purchase:
        return await self._database.read(lambda tx: _get(tx, account, key))

    async def media(self, account: int, key: int) -> OpenFile:
        def find(tx: Transaction) -> str:
            purchase = _get(tx, account, key)
            age = self._uptime.since(purchase.uptime, purchase.purchased_at)
            if purchase.media is None or (purchase.deal is Deal.RENT and age >= RENTAL_SECONDS):
                raise Gone("The rental has expired.")
            return purchase.media

        return await self._files.open(find)


def _on_sale(tx: Transaction, key: int) -> Product:
    product = catalogue.find(tx, key)
    if product is None or not product.published:
        raise Conflict(f"Product {key} does not exist, or is not published. Nothing was bought.")
    return product


def _price(product: Product, deal: Deal) -> int:
    price, verb = (product.buy, "bought") if deal is Deal.BUY else (product.rent, "rented")
    if price is None:
        raise Invalid(f"Product {product.key} cannot be {verb}. Nothing was bought.")
    return price


def _purchases_of(account: int) -> Select:
    c, product = PURCHASE.c, PRODUCT.c
    columns = c.key, c.deal, product.type, c.product, product.title, product.media
    query = PURCHASE.select(*columns, c.paid, c.reading, c.purchased_at)
    selected: Select = query.join(PRODUCT, on=product.key == c.product).where(c.account == account)
    return selected


def _get(tx: Transaction, account: int, key: int) -> Purchase:
    if (row := tx.row(_purchases_of(account).where(PURCHASE.c.key == key))) is None:
        raise NotFound("The account has made no such purchase.")
    return _of_row(row)


def _of_row(row: Row) -> Purchase:
    return Purchase(row[0], Deal(row[1]), Genre(row[2]), *row[3:])
