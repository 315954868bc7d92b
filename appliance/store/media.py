"""The media files and thumbnails of products."""

import logging
from collections import Counter
from collections.abc import AsyncIterable, Sequence
from dataclasses import dataclass

import trio
from peewee import fn

from appliance.database import files
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.files import Files, OpenFile
from appliance.database.tables import FILE
from appliance.database.uptime import HOUR, UptimeClock
from appliance.errors import (
    Forbidden,
    Invalid,
    NotFound,
    Overloaded,
    Refusal,
    StorageFull,
    TooLarge,
)
from appliance.settings.schema import StoreSettings
from appliance.store import catalogue
from appliance.store.catalogue import ProductRef
from appliance.store.genres import THUMBNAIL_TYPES
from appliance.store.parties import Actor
from appliance.store.purchases import RENTAL_SECONDS, Deal
from appliance.store.tables import ACCOUNT, PRODUCT, PURCHASE

log = logging.getLogger(__name__)

THUMBNAIL_MB = 10
MAX_UPLOADS, MAX_UPLOADS_PER_ACCOUNT = 16, 8


@dataclass(frozen=True)
class Upload:
    """A file that a client is still sending, with the type and size that it has declared."""

    media_type: str
    size: int | None
    chunks: AsyncIterable[bytes]


class Media:
    """Stores products' media and thumbnails, and removes the media that nobody may download."""

    def __init__(
        self,
        settings: StoreSettings,
        database: Database,
        file_store: Files,
        erasure: Erasure,
        uptime: UptimeClock,
    ) -> None:
        self._settings, self._database, self._files = settings, database, file_store
        self._erasure, self._uptime = erasure, uptime
        self._uploads = Counter[int | None]()  # by account

    async def run(self) -> None:
        while True:
            try:
                await self.release()
            except Refusal as refusal:
                log.warning("The media of deleted products stays for now. %s", refusal)
            await trio.sleep(HOUR)

    async def put_media(self, actor: Actor, ref: ProductRef, upload: Upload) -> None:
        product = await self._database.read(lambda tx: catalogue.managed(tx, actor, ref))
        types, max_mb = product.genre.media_types, self._settings.media_mb
        await self._put(actor, ref, upload, "media", types, max_mb)

    async def put_thumbnail(self, actor: Actor, ref: ProductRef, upload: Upload) -> None:
        await self._database.read(lambda tx: catalogue.managed(tx, actor, ref))
        await self._put(actor, ref, upload, "thumbnail", THUMBNAIL_TYPES, THUMBNAIL_MB)

    async def thumbnail(self, actor: Actor, ref: ProductRef) -> OpenFile:
        def find(tx: Transaction) -> str:
            if name := catalogue.visible(tx, actor, ref).thumbnail:
                return name
            raise NotFound("The product has no thumbnail.")

        return await self._files.open(find)

    async def release(self) -> None:
        """Cleans up after deleted products.

        The media goes once nobody has a right to it. The row goes if the product was never sold.
        """
        sales = PURCHASE.select(PURCHASE.c.key).where(PURCHASE.c.product == PRODUCT.c.key)
        is_running = PURCHASE.c.reading > self._uptime.now() - RENTAL_SECONDS
        rights = sales.where((PURCHASE.c.deal == Deal.BUY.value) | is_running)
        is_deleted = PRODUCT.c.deleted == 1
        is_unsold = is_deleted & ~fn.EXISTS(sales)
        is_unneeded = is_deleted & PRODUCT.c.media.is_null(False) & ~fn.EXISTS(rights)

        def is_due(tx: Transaction) -> bool:
            return any(tx.count(PRODUCT.select().where(each)) for each in (is_unneeded, is_unsold))

        def release(tx: Transaction) -> None:
            self._uptime.save(tx)
            for name in tx.column(PRODUCT.select(PRODUCT.c.media).where(is_unneeded)):
                files.discard(tx, name)
            tx.update(PRODUCT, is_unneeded, media=None)
            tx.change(PRODUCT.delete().where(is_unsold))

        if await self._database.read(is_due):
            await self._database.write(release)
            await self._erasure.finish()

    async def _put(
        self,
        actor: Actor,
        ref: ProductRef,
        upload: Upload,
        column: str,
        accepted: Sequence[str],
        max_mb: int,
    ) -> None:
        """The old file stays until the new one is whole."""
        media_type = {each.lower(): each for each in accepted}.get(upload.media_type.lower())
        if media_type is None:
            raise Invalid(f"Content-Type must be one of {', '.join(accepted)}.")
        if not (size := upload.size):
            raise Invalid("Send the file as the body, with its size as Content-Length.")
        if upload.size > max_mb << 20:
            raise TooLarge(f"The file has {upload.size} bytes, and may have {max_mb} MB.")
        await self._database.read(lambda tx: self._require_space(tx, ref, column, size))
        own, total = self._uploads[actor.account], self._uploads.total()
        for running, limit in ((own, MAX_UPLOADS_PER_ACCOUNT), (total, MAX_UPLOADS)):
            if running >= limit:
                raise Overloaded(f"{running} uploads are under way, the limit.")

        def attach(tx: Transaction) -> None:
            product = catalogue.managed(tx, actor, ref)
            if tx.count(ACCOUNT.select().where(ACCOUNT.c.key == actor.account, ACCOUNT.c.banned)):
                raise Forbidden("The account was banned during the upload.")
            self._require_space(tx, ref, column, size)
            files.discard(tx, getattr(product, column))
            tx.update(PRODUCT, PRODUCT.c.key == product.key, **{column: name})

        self._uploads[actor.account] += 1
        try:
            async with self._files.file_batch() as batch:
                name = await batch.receive(upload.chunks, media_type, size)
                await batch.commit(attach)
        finally:
            self._uploads -= Counter([actor.account])
        await self._erasure.finish()

    def _require_space(self, tx: Transaction, ref: ProductRef, column: str, size: int) -> None:
        """For a file that is to take the place of the one in the product's `column`."""
        if (max_mb := self._settings.all_media_mb) is None:
            return
        replaced = getattr(catalogue.get(tx, ref), column) or ""
        names = PRODUCT.select(PRODUCT.c.media) + PRODUCT.select(PRODUCT.c.thumbnail)
        kept = FILE.c.name.in_(names) & (FILE.c.name != replaced)
        if size + (tx.column(FILE.select(fn.sum(FILE.c.bytes)).where(kept))[0] or 0) > max_mb << 20:
            raise StorageFull(f"This does not fit into the {max_mb} MB of store.all_media_mb.")
