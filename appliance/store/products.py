"""Making, changing, rating and deleting products."""

import itertools
from collections.abc import Mapping
from typing import Any

import msgspec
from peewee import fn

from appliance.database import files
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.folder import DataFolder
from appliance.errors import Conflict, Forbidden, Invalid
from appliance.store import catalogue, search
from appliance.store.catalogue import Criteria, Listing, Product, ProductRef
from appliance.store.genres import Genre
from appliance.store.media import Media
from appliance.store.parties import Actor, Party
from appliance.store.tables import PRODUCT, RATING

MAX_PRODUCTS = 250_000


class Products:
    """Manages the catalogue for a caller, and keeps its search index and ratings up to date.

    `values` are keyed by the names of `Product`'s fields.
    """

    def __init__(
        self, folder: DataFolder, database: Database, media: Media, erasure: Erasure
    ) -> None:
        self._erasure = erasure
        self._folder, self._database, self._media = folder, database, media

    async def visible(self, actor: Actor, ref: ProductRef) -> Product:
        return await self._database.read(lambda tx: catalogue.visible(tx, actor, ref))

    async def managed(self, actor: Actor, ref: ProductRef) -> Product:
        return await self._database.read(lambda tx: catalogue.managed(tx, actor, ref))

    async def rated(self, actor: Actor, ref: ProductRef) -> Product:
        """Any provider may see a rating, even of another's unpublished product."""
        if actor.party is Party.PROVIDER:
            return await self._database.read(lambda tx: catalogue.get(tx, ref))
        return await self.visible(actor, ref)

    async def listing(self, actor: Actor, criteria: Criteria) -> Listing:
        return await Listing.of(self._database, actor, criteria)

    async def add(self, owner: int, genre: Genre, values: Mapping[str, Any]) -> int:
        columns = _columns(genre, values)
        self._folder.require_space()

        def insert(tx: Transaction) -> int:
            if tx.count(PRODUCT.select()) >= MAX_PRODUCTS:
                raise Conflict(f"The store holds {MAX_PRODUCTS} products, the limit.")
            key = tx.insert(PRODUCT, owner=owner, type=genre.value, **columns)
            _index(tx, key)
            return key

        return await self._database.write(insert)

    async def change(self, actor: Actor, ref: ProductRef, values: Mapping[str, Any]) -> None:
        def change(tx: Transaction) -> None:
            product = catalogue.managed(tx, actor, ref)
            columns = _columns(product.genre, values)
            if columns.get("published") and not product.media:
                raise Conflict("Upload the product's media before you publish it.")
            if columns:
                tx.update(PRODUCT, PRODUCT.c.key == product.key, **columns)
            if columns.keys() & {"title", "description", "meta"}:
                _index(tx, product.key)

        await self._database.write(change)

    async def delete(self, actor: Actor, ref: ProductRef) -> None:
        """Its media stays for as long as a purchase gives a right to it."""

        def delete(tx: Transaction) -> None:
            product = catalogue.managed(tx, actor, ref)
            gone = {"deleted": True, "published": False, "thumbnail": None}
            tx.update(PRODUCT, PRODUCT.c.key == product.key, **gone)
            files.discard(tx, product.thumbnail)
            search.forget(tx, product.key)
            tx.change(RATING.delete().where(RATING.c.product == product.key))

        await self._erasure.delete(delete)
        await self._media.release()

    async def rate(self, actor: Actor, ref: ProductRef, score: int) -> None:
        def rate(tx: Transaction) -> None:
            if not (product := catalogue.get(tx, ref)).published:
                raise Forbidden("The product is not published.")
            is_of_it = RATING.c.product == product.key
            tx.change(RATING.delete().where(is_of_it, RATING.c.account == actor.account))
            tx.insert(RATING, product=product.key, account=actor.account, score=score)
            sums = RATING.select(fn.sum(RATING.c.score), fn.count(RATING.c.score)).where(is_of_it)
            ((total, count),) = tx.rows(sums)
            tx.update(PRODUCT, PRODUCT.c.key == product.key, rating_sum=total, rating_count=count)

        await self._database.write(rate)


def _columns(genre: Genre, values: Mapping[str, Any]) -> dict[str, Any]:
    columns = dict(values)
    if "title" in columns and not columns["title"].strip():
        raise Invalid("title must not be empty.")
    if columns.get("rent") is not None and not genre.is_rentable:
        raise Invalid(f"A product of the type {genre} cannot be rented, so it has no rent price.")
    if "meta" in columns:
        columns["meta"] = msgspec.json.encode(columns["meta"]).decode()
    return columns


def _index(tx: Transaction, key: int) -> None:
    product = catalogue.get(tx, ProductRef(key))
    texts = product.title, product.description or "", *itertools.chain(*product.meta)
    search.index(tx, key, texts)
