"""Uploading, listing, changing and deleting images, and their pixels."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from enum import StrEnum
from typing import Any

from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.files import Files, OpenFile
from appliance.errors import StorageFull, TooLarge
from appliance.library import records, search
from appliance.library.records import Image, Source
from appliance.library.search import Criteria
from appliance.library.tables import IMAGE
from appliance.processes.image_workers import ImageWorkers, Lane
from appliance.support.clock import now_ms
from appliance.support.keys import new_key
from pipeline.geometry import Size, fitted
from pipeline.photos import formats
from pipeline.photos.image_tasks import Examine, Shrink
from pipeline.photos.jpeg import MAX_BYTES


class Variant(StrEnum):
    """A smaller version of an image: `thumbnail` fits in 256 pixels, and `web` in 1280."""

    THUMBNAIL = "thumbnail"
    WEB = "web"

    @property
    def side(self) -> int:
        return 256 if self is Variant.THUMBNAIL else 1280

    def size_of(self, image: Image) -> Size:
        return fitted(image.size, (self.side, self.side))


def new_id() -> str:
    return f"${new_key(16)}"


class Images:
    """Stores uploads within their quota, and lists, changes, deletes and serves all images."""

    def __init__(
        self, max_mb: int, database: Database, files: Files, erasure: Erasure, workers: ImageWorkers
    ) -> None:
        self._max_mb, self._database, self._files = max_mb, database, files
        self._erasure, self._workers = erasure, workers

    async def page(self, criteria: Criteria, limit: int, offset: int) -> tuple[list[Image], bool]:
        """Returns the images of one page, and whether there are more."""

        def read(tx: Transaction) -> tuple[list[Image], bool]:
            keys = search.keys(tx, criteria, limit + 1, offset)
            return records.load(tx, keys[:limit]), len(keys) > limit

        return await self._database.read(read)

    async def get(self, image_id: str) -> Image:
        return await self._database.read(lambda tx: records.get(tx, image_id))

    async def upload(self, name: str, data: bytes, tags: Sequence[str]) -> Image:
        """The file is kept as it came."""
        if len(data) > MAX_BYTES:
            raise TooLarge(f"The image is over {MAX_BYTES >> 20} MB.")
        facts = await self._workers.ask(Lane.LIBRARY, Examine(data=data, accepted=formats.LIBRARY))

        def add(tx: Transaction) -> Image:
            if records.bytes_used(tx, by_uploads=True) + len(data) > self._max_mb << 20:
                raise StorageFull(
                    f"Uploads may take {self._max_mb} MB. Empty the trash, or raise "
                    "library.uploads_mb."
                )
            row = {"id": new_id(), "name": name, "file": file, "bytes": len(data)}
            times = {"created_at": now_ms(), "taken_at": facts.taken_at}
            key = records.add(tx, Source.UPLOAD, facts.size, tags, **row, **times)
            return records.load(tx, [key])[0]

        async with self._files.file_batch() as batch:
            file = await batch.add(data, facts.media_type)
            return await batch.commit(add)

    async def change(self, image_id: str, values: Mapping[str, Any]) -> Image:
        """`values` are by the names of `Image`'s fields."""

        def change(tx: Transaction) -> Image:
            key, columns = records.key_of(tx, image_id), dict(values)
            if "tags" in columns:
                records.set_tags(tx, key, columns.pop("tags"))
            if columns:
                tx.update(IMAGE, IMAGE.c.key == key, **columns)
            return records.load(tx, [key])[0]

        return await self._database.write(change)

    async def delete(self, image_id: str) -> None:
        await self._erasure.delete(
            lambda tx: tx.change(IMAGE.delete().where(IMAGE.c.key == records.key_of(tx, image_id)))
        )

    async def empty_trash(self) -> int:
        query = IMAGE.delete().where(IMAGE.c.in_trash == 1)
        return await self._erasure.delete(lambda tx: tx.change(query))

    async def original(self, image: Image) -> OpenFile:
        return await self._files.open(lambda tx: records.get(tx, image.id).file)

    async def variant(self, image: Image, variant: Variant, *, public: bool = False) -> bytes:
        """A JPEG. It is made when asked for, so that there is no copy to store or to erase."""
        async with self._workers.turn(Lane.PUBLIC if public else Lane.LIBRARY) as ask:
            with closing(await self.original(image)) as file:
                data = await file.read(range(file.size))
            return (await ask(Shrink(data=data, accepted=formats.LIBRARY, side=variant.side))).jpeg
