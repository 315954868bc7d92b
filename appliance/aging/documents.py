"""Aging documents: each is one photo of a person, with the details needed to age it."""

import msgspec

from appliance.aging import images, listing, queue, records, users
from appliance.aging.details import Details
from appliance.aging.images import Images, Kind
from appliance.aging.jobs import Jobs
from appliance.aging.listing import Listing, Page
from appliance.aging.records import Document
from appliance.aging.statuses import Status, Step
from appliance.aging.tables import DOCUMENT, IMAGE
from appliance.aging.users import Standing, User
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.errors import Conflict, Forbidden, Invalid, NotFound
from pipeline.aging.messages import Points
from pipeline.aging.options import Ethnicity, Gender

MAX_DOCUMENTS, MAX_PER_GUEST = 1000, 20
# The fields that a listing can filter and order by. Each is also the name of its column.
FIELDS: dict[str, listing.Kind] = {
    "status": Status,
    "age": float,
    "ethnicity": Ethnicity,
    "gender": Gender,
    "name": str,
}


class Documents:
    """Creates, reads, lists and removes a user's aging documents."""

    def __init__(
        self, database: Database, erasure: Erasure, image_store: Images, jobs: Jobs
    ) -> None:
        self._erasure = erasure
        self._database, self._images, self._jobs = database, image_store, jobs

    async def create(
        self, user: User, caller: User, reference: str, details: Details, *, detect: bool
    ) -> Document:
        """`caller` is `user` or the admin. Unless the image is the sample, `user` pays a token."""
        try:
            image = await self._images.find(reference, caller)
        except NotFound:
            image = None
        is_sample = image is not None and image.kind is Kind.SAMPLE
        if user.standing is Standing.GUEST and not is_sample:
            raise Forbidden("A guest may use only the sample image, /images/sample_eileen.")
        if image is None:
            raise Invalid("There is no such image.")
        # Any other image may be removed by someone else, or with something else.
        will_stay = is_sample or (image.kind is Kind.UPLOAD and image.owner == user.key)
        needs_copy = details.bounds is not None or not will_stay
        copy = await self._images.copy(image, details.bounds) if needs_copy else None

        def insert(tx: Transaction) -> Document:
            self._images.require_space(tx, len(copy or b""))
            limit = MAX_PER_GUEST if user.standing is Standing.GUEST else MAX_DOCUMENTS
            if tx.count(records.keys_of_documents(users.current(tx, user))) >= limit:
                raise Conflict(f"The user has {limit} documents, the limit. Remove one first.")
            if not tx.count(IMAGE.select().where(IMAGE.c.key == image.key)):
                raise Invalid("The image has been removed.")
            if not is_sample and user.standing is not Standing.ADMIN:
                users.take_tokens(tx, user, 1)
            key = tx.insert(
                DOCUMENT,
                owner=user.key,
                image=(images.add(tx, Kind.COPY, user.key, copy) if copy else image).key,
                is_sample=is_sample,
                status=Status.UPLOADED.value,
                outcome=Status.UPLOADED.value,
                name=details.name,
                age=details.age,
                gender=details.gender.value,
                ethnicity=details.subject.ethnicity.value,
                details=msgspec.json.encode(details),
            )
            if detect:
                queue.add(tx, user, key, [Step.DETECT])
            return records.document(tx, key)

        return await self._jobs.submit(insert)

    async def get(self, user: User, key: int) -> Document:
        return await self._database.read(lambda tx: records.own_document(tx, user, key))

    async def points(self, user: User, key: int) -> Points:
        points, _ = await self._database.read(
            lambda tx: records.points_and_mesh(tx, records.own_document(tx, user, key).key)
        )
        if points is None:
            raise NotFound("The document has no feature points. Detect or set them first.")
        return points

    async def page(self, user: User, wanted: Listing) -> Page[Document]:
        query = records.keys_of_documents(user)
        if wanted.filter:
            query = query.where(wanted.filter.on(getattr(DOCUMENT.c, wanted.filter.field)))
        order = getattr(DOCUMENT.c, wanted.order or "key"), DOCUMENT.c.key

        def read(tx: Transaction) -> Page[Document]:
            keys = tx.column(wanted.window(query.order_by(*order)))
            return Page([records.document(tx, key) for key in keys], tx.count(query))

        return await self._database.read(read)

    async def remove(self, user: User, key: int) -> None:
        def remove(tx: Transaction) -> None:
            is_its_image = IMAGE.c.name == records.own_document(tx, user, key).image
            tx.change(DOCUMENT.delete().where(DOCUMENT.c.key == key))
            tx.change(IMAGE.delete().where(is_its_image & (IMAGE.c.kind == Kind.COPY.value)))

        await self._erasure.delete(remove)
