"""Products as they are stored: finding one, who may touch it, and listing many."""

from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass, replace
from operator import itemgetter

import msgspec
from peewee import Select

from appliance.database.connection import Database, Row, Transaction
from appliance.errors import Forbidden, NotFound
from appliance.store import parties, search
from appliance.store.genres import Genre
from appliance.store.paging import PAGE_OF_KEYS, Window, pages
from appliance.store.parties import Actor, Party
from appliance.store.tables import ACCOUNT, PRODUCT, SEARCH

_NAMES = ["owner", "type", "title", "description", "buy", "rent", "meta", "published"]
_NAMES += ["media", "thumbnail", "rating_sum", "rating_count"]
_COLUMNS = [ACCOUNT.c.user, *(getattr(PRODUCT.c, name) for name in _NAMES)]
_decode_meta = msgspec.json.Decoder(list[tuple[str, str]]).decode


@dataclass(frozen=True, slots=True)
class Product:
    """An item in the store, with its prices in credits and the names of its stored files."""

    key: int
    owner_name: str
    owner: int
    genre: Genre
    title: str
    description: str | None
    buy: int | None
    rent: int | None
    meta: list[tuple[str, str]]
    published: bool
    media: str | None
    thumbnail: str | None
    rating_sum: int
    rating_count: int


@dataclass(frozen=True)
class ProductRef:
    """How a request names a product: by its id, and perhaps under its provider."""

    key: int
    provider: str | None = None


@dataclass(frozen=True)
class Criteria:
    """The filters of a product listing. `words` is the text to search for.

    A genre that no product in the store has is ignored.
    """

    provider: str | None = None
    genres: Collection[Genre] = ()
    words: str = ""
    with_unpublished: bool = False


def find(tx: Transaction, key: int) -> Product | None:
    query = PRODUCT.select(PRODUCT.c.key).where(PRODUCT.c.key == key, PRODUCT.c.deleted == 0)
    row = tx.row(_with_all_columns(query))
    return _of_row(row) if row else None


def get(tx: Transaction, ref: ProductRef) -> Product:
    product, provider = find(tx, ref.key), ref.provider
    if product is None:
        raise NotFound("There is no such product.")
    if provider is not None and parties.folded(provider) != parties.folded(product.owner_name):
        raise NotFound(f"{provider!r} has no such product.")
    return product


def visible(tx: Transaction, actor: Actor, ref: ProductRef) -> Product:
    product = get(tx, ref)
    if not product.published and not actor.may_act_for(product.owner):
        raise Forbidden("The product is not published.")
    return product


def managed(tx: Transaction, actor: Actor, ref: ProductRef) -> Product:
    product = get(tx, ref)
    if not actor.may_act_for(product.owner):
        raise Forbidden("The product belongs to another provider.")
    return product


class Listing:
    """The products that meet some criteria, in the order of their ids."""

    def __init__(self, database: Database, criteria: Criteria, owner: int | None) -> None:
        self.owner = owner
        self._database = database
        if words := search.expression(criteria.words):
            # The index drives the query, and gives its rows in order already.
            self._key = SEARCH.c.rowid
            query = SEARCH.select(self._key).join(PRODUCT, "CROSS JOIN", PRODUCT.c.key == self._key)
            query = query.where(search.matching(words))
        else:
            self._key = PRODUCT.c.key
            query = PRODUCT.select(self._key)
        query = query.where(
            (PRODUCT.c.deleted == 0) if criteria.with_unpublished else PRODUCT.c.published == 1
        )
        if owner is not None:
            query = query.where(PRODUCT.c.owner == owner)
        if criteria.genres:
            query = query.where(PRODUCT.c.type.in_([genre.value for genre in criteria.genres]))
        self._query = query

    @classmethod
    async def of(cls, database: Database, actor: Actor, criteria: Criteria) -> "Listing":
        owner = None
        if (user := criteria.provider) is not None:
            owner = (await database.read(lambda tx: parties.named(tx, user, Party.PROVIDER))).key
        if criteria.with_unpublished and not actor.may_act_for(owner or 0):
            raise Forbidden("Only an admin, or the provider in its own list, sees the unpublished.")
        if criteria.genres:
            genres = await database.read(lambda tx: _genres_in_stock(tx, criteria, owner))
            criteria = replace(criteria, genres=genres)
        return cls(database, criteria, owner)

    def ids(self, window: Window) -> AsyncIterator[list[int]]:
        return pages(self._database, self._query, self._key, window, itemgetter(0), PAGE_OF_KEYS)

    def products(self, window: Window) -> AsyncIterator[list[Product]]:
        return pages(self._database, _with_all_columns(self._query), self._key, window, _of_row)


def _genres_in_stock(tx: Transaction, criteria: Criteria, owner: int | None) -> list[Genre]:
    """An unpublished product counts only for a listing that shows it."""
    counts = PRODUCT.c.published == 1
    if criteria.with_unpublished:
        exists = PRODUCT.c.deleted == 0
        counts |= exists if owner is None else exists & (PRODUCT.c.owner == owner)
    first = PRODUCT.select(PRODUCT.c.key).where(counts).limit(1)
    return [each for each in criteria.genres if tx.row(first.where(PRODUCT.c.type == each.value))]


def _with_all_columns(keys: Select) -> Select:
    joined = keys.join(ACCOUNT, "CROSS JOIN", ACCOUNT.c.key == PRODUCT.c.owner)
    full: Select = joined.select_extend(*_COLUMNS)
    return full


def _of_row(row: Row) -> Product:
    key, user, owner, genre, title, text, buy, rent, meta, published, *rest = row
    pairs = _decode_meta(meta)
    return Product(
        key, user, owner, Genre(genre), title, text, buy, rent, pairs, bool(published), *rest
    )
