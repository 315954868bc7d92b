"""Uploaded, cropped and aged images."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

import peewee
import trio

from appliance.aging import users
from appliance.aging.tables import DOCUMENT, IMAGE, IMAGE_FILE
from appliance.aging.users import Standing, User
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.quotas import Quota
from appliance.database.uptime import WEEK, UptimeClock
from appliance.errors import Conflict, Invalid, NotFound, Unreadable
from appliance.processes.image_workers import ImageWorkers, Lane
from appliance.support.ids import is_number
from pipeline.geometry import Size
from pipeline.photos import renditions
from pipeline.photos.image_tasks import Crop, Normalise, Resize

MAX_UNUSED_UPLOADS = 100  # of one user
MAX_SIDE = 2048  # of a resized image
IS_UNUSED = IMAGE.c.key.not_in(DOCUMENT.select(DOCUMENT.c.image))


class Kind(Enum):
    """Where an image came from, which decides who may use it and when it is removed."""

    SAMPLE = "sample"
    UPLOAD = "upload"
    COPY = "copy"  # made for one document, and removed with it
    AGED = "aged"


@dataclass(frozen=True)
class Image:
    """The row of a stored JPEG. `name` is the end of its URI."""

    key: int
    name: str
    kind: Kind
    owner: int | None

    def belongs_to(self, user: User) -> bool:
        return self.owner == user.key or user.standing is Standing.ADMIN


class Images:
    """Stores, resizes and removes the April API's images, within aging's storage quota."""

    def __init__(
        self,
        quota: Quota,
        database: Database,
        erasure: Erasure,
        uptime: UptimeClock,
        workers: ImageWorkers,
    ) -> None:
        self._quota = quota
        self._database, self._erasure, self._uptime = database, erasure, uptime
        self._workers = workers

    async def upload(self, user: User, data: bytes) -> Image:
        await self._database.read(self.require_space)
        jpeg = (await self._workers.ask(Lane.PUBLIC, Normalise(data=data))).jpeg

        def insert(tx: Transaction) -> Image:
            self.require_space(tx, len(jpeg))
            own = (IMAGE.c.owner == user.key) & (IMAGE.c.kind == Kind.UPLOAD.value)
            if tx.count(IMAGE.select().where(own & IS_UNUSED)) >= MAX_UNUSED_UPLOADS:
                raise Conflict(
                    f"{MAX_UNUSED_UPLOADS} of your images are in no document, which is the "
                    "limit. Use or delete one first."
                )
            owner = users.current(tx, user).key
            return add(tx, Kind.UPLOAD, owner, jpeg, expires=self._uptime.after(tx, WEEK))

        return await self._database.write(insert)

    async def find(self, reference: str, caller: User | None) -> Image:
        """Anyone may find an image by name.

        Numbers can be guessed, so only its owner may use one.
        """
        by_number = is_number(reference)
        where = IMAGE.c.key == int(reference) if by_number else IMAGE.c.name == reference
        query = IMAGE.select(IMAGE.c.key, IMAGE.c.name, IMAGE.c.kind, IMAGE.c.owner).where(where)
        if row := await self._database.read(lambda tx: tx.row(query)):
            image = Image(row[0], row[1], Kind(row[2]), row[3])
            if not by_number or image.kind is Kind.SAMPLE or (caller and image.belongs_to(caller)):
                return image
        raise NotFound("There is no such image.")

    async def content(self, name: str) -> bytes | None:
        """None if the pixels are lost."""
        query = (
            IMAGE.select(IMAGE.c.kind, IMAGE_FILE.c.jpeg)
            .join(IMAGE_FILE, peewee.JOIN.LEFT_OUTER, on=IMAGE_FILE.c.image == IMAGE.c.key)
            .where(IMAGE.c.name == name)
        )
        kind, jpeg = await self._database.read(lambda tx: tx.row(query)) or (None, None)
        if kind == Kind.SAMPLE.value:
            return await trio.to_thread.run_sync(renditions.sample)
        is_whole = isinstance(jpeg, bytes) and jpeg[:2] + jpeg[-2:] == b"\xff\xd8\xff\xd9"
        return jpeg if is_whole else None

    async def shown(self, name: str, box: Size | None = None, *, padded: bool = False) -> bytes:
        """Always returns a JPEG: for a lost image, a placeholder that says so."""
        if box is None:
            return await self.content(name) or renditions.missing()
        async with self._workers.turn(Lane.PUBLIC) as ask:
            if jpeg := await self.content(name):
                with suppress(Unreadable):
                    return (await ask(Resize(data=jpeg, box=box, padded=padded))).jpeg
            return (await ask(Resize(data=renditions.missing(), box=box, padded=padded))).jpeg

    async def copy(self, image: Image, bounds: tuple[float, float, float, float] | None) -> bytes:
        if bounds is None:
            return await self._readable(image)
        async with self._workers.turn(Lane.PUBLIC) as ask:
            return (await ask(Crop(data=await self._readable(image), bounds=bounds))).jpeg

    async def _readable(self, image: Image) -> bytes:
        if (jpeg := await self.content(image.name)) is None:
            raise Invalid("The image can no longer be read. Upload it again.")
        return jpeg

    async def remove(self, reference: str, caller: User) -> None:
        image = await self.find(reference, caller)
        if image.kind is not Kind.UPLOAD or not image.belongs_to(caller):
            raise NotFound("You have uploaded no such image.")

        def remove(tx: Transaction) -> None:
            if tx.count(DOCUMENT.select().where(DOCUMENT.c.image == image.key)):
                raise Conflict("A document uses this image. Remove that first.")
            tx.change(IMAGE.delete().where(IMAGE.c.key == image.key))

        await self._erasure.delete(remove)

    def require_space(self, tx: Transaction, size: int = 0) -> None:
        self._quota.require_space(tx, size)


def add(tx: Transaction, kind: Kind, owner: int, jpeg: bytes, **columns: int) -> Image:
    name = secrets.token_urlsafe(16)
    key = tx.insert(IMAGE, name=name, kind=kind.value, owner=owner, bytes=len(jpeg), **columns)
    tx.insert(IMAGE_FILE, image=key, jpeg=jpeg)
    return Image(key, name, kind, owner)
