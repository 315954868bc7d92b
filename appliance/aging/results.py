"""Aging results. Each has a random number, because anyone who has its URI may read it."""

import secrets
from collections.abc import Sequence

from appliance.aging import listing, queue, records, users
from appliance.aging.listing import Listing, Page
from appliance.aging.records import Result
from appliance.aging.statuses import Progress
from appliance.aging.tables import RESULT, SEQUENCE
from appliance.aging.users import Standing, User
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.errors import Conflict, Forbidden, NotFound
from pipeline.aging.options import BmiFunc, Lifestyle, SequenceType

MAX_PER_DOCUMENT, MAX_PER_GUEST = 50, 20
ORDERS = ("status", "sequenceType")
FIELDS: dict[str, listing.Kind] = {
    "status": Progress,
    "smoking": float,
    "sunExposure": float,
    "bmi": float,
    "multiplier": float,
    "bmiFunc": BmiFunc,
    "sequenceType": SequenceType,
}
_RESULT_COLUMNS = {"status": RESULT.c.status, "sequenceType": RESULT.c.sequence_type}
_SEQUENCE_COLUMNS = {
    "smoking": SEQUENCE.c.smoking,
    "sunExposure": SEQUENCE.c.sun_exposure,
    "bmi": SEQUENCE.c.bmi,
    "multiplier": SEQUENCE.c.multiplier,
    "bmiFunc": SEQUENCE.c.bmi_func,
}


class Results:
    """Reads, lists and removes the results of a user's aging requests."""

    def __init__(self, database: Database, erasure: Erasure) -> None:
        self._database, self._erasure = database, erasure

    async def get(self, email: str, document: int, number: int) -> Result:
        return await self._database.read(lambda tx: _find(tx, email, document, number))

    async def of_document(self, user: User, key: int) -> list[Result]:
        query = RESULT.select(RESULT.c.key).where(RESULT.c.document == key).order_by(RESULT.c.key)

        def read(tx: Transaction) -> list[Result]:
            records.own_document(tx, user, key)
            return [records.result(tx, found) for found in tx.column(query)]

        return await self._database.read(read)

    async def page(self, user: User, wanted: Listing) -> Page[Result]:
        """A filter on a lifestyle takes the results in which any sequence meets it."""
        is_own = RESULT.c.document.in_(records.keys_of_documents(user))
        query = RESULT.select(RESULT.c.key).where(is_own)
        if (condition := wanted.filter) and condition.field in _RESULT_COLUMNS:
            query = query.where(condition.on(_RESULT_COLUMNS[condition.field]))
        elif condition:
            matching = SEQUENCE.select(SEQUENCE.c.result).where(
                condition.on(_SEQUENCE_COLUMNS[condition.field])
            )
            query = query.where(RESULT.c.key.in_(matching))
        order = _RESULT_COLUMNS[wanted.order] if wanted.order else RESULT.c.key, RESULT.c.key

        def read(tx: Transaction) -> Page[Result]:
            keys = tx.column(wanted.window(query.order_by(*order)))
            return Page([records.result(tx, key) for key in keys], tx.count(query))

        return await self._database.read(read)

    async def remove(self, email: str, document: int, number: int) -> None:
        """Also removes the queued steps that the result is waiting for."""

        def remove(tx: Transaction) -> None:
            key = _find(tx, email, document, number).key
            tx.change(RESULT.delete().where(RESULT.c.key == key))
            queue.update_status(tx, document)

        await self._erasure.delete(remove)


def add(
    tx: Transaction, user: User, document: int, kind: SequenceType, lifestyles: Sequence[Lifestyle]
) -> tuple[int, int]:
    """Returns the key, and the number for the URI."""
    if user.standing is Standing.GUEST:
        holder, limit = "guest", MAX_PER_GUEST
        counted = RESULT.c.document.in_(records.keys_of_documents(user))
    else:
        holder, limit, counted = "document", MAX_PER_DOCUMENT, RESULT.c.document == document
    if tx.count(RESULT.select().where(counted)) >= limit:
        raise Conflict(f"The {holder} has {limit} results, the limit. Remove one first.")
    number = 1 + secrets.randbelow(2**53 - 1)  # JavaScript holds these exactly.
    status = Progress.NOT_DONE.value
    key = tx.insert(RESULT, id=number, document=document, status=status, sequence_type=kind.value)
    for position, lifestyle in enumerate(lifestyles):
        tx.insert(
            SEQUENCE,
            result=key,
            position=position,
            smoking=lifestyle.smoking,
            sun_exposure=lifestyle.sun_exposure,
            bmi=lifestyle.bmi,
            bmi_func=lifestyle.bmi_func.value,
            multiplier=lifestyle.multiplier,
        )
    return key, number


def _find(tx: Transaction, email: str, document: int, number: int) -> Result:
    if (row := tx.row(RESULT.select(RESULT.c.key).where(RESULT.c.id == number))) is None:
        raise NotFound("There is no such result.")
    result, user = records.result(tx, row[0]), users.find(tx, email)
    if user is None or result.document.owner != user.key:
        raise Forbidden("The result belongs to another user.")
    if result.document.key != document:
        raise NotFound("The document has no such result.")
    return result
