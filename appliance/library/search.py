"""Finds a page of images, in a time that depends little on how many there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from peewee import SQL, Expression, Node, Select, fn

from appliance.database.connection import Transaction
from appliance.database.tables import PERSON
from appliance.library.dates import Period
from appliance.library.tables import COLLECTION, IMAGE, MEMBER, TAG

_FEW = 3000


class TrashState(StrEnum):
    """Which images are meant: those `in` the trash, those `out` of it, or `any`."""

    IN = "in"
    OUT = "out"
    ANY = "any"

    @property
    def condition(self) -> Expression:
        states = [False, True] if self is TrashState.ANY else [self is TrashState.IN]
        condition: Expression = IMAGE.c.in_trash.in_(states)
        return condition


@dataclass(frozen=True)
class Criteria:
    """The filters of an image search. An image must meet all of them.

    It must have all the `tags`, or with `any_tag` one of them. Empty `tags` find the untagged.
    """

    trash: TrashState = TrashState.OUT
    period: Period | None = None
    tags: Sequence[str] | None = None
    any_tag: bool = False
    camera: str | None = None
    person: str | None = None
    collection: str | None = None


def keys(tx: Transaction, criteria: Criteria, limit: int, offset: int) -> list[int]:
    """The newest first: by the order of arrival, as the clock may step, or in a period by time."""
    c, period = IMAGE.c, criteria.period
    conditions: list[Node] = []
    # For `any`, the condition only leads SQLite to an index, which helps only within a period.
    if period or criteria.trash is not TrashState.ANY:
        conditions.append(criteria.trash.condition)
    if period:
        conditions += [c.created_at >= period.start]
        conditions += [] if period.end is None else [c.created_at < period.end]
    if criteria.camera is not None:
        conditions.append(c.camera == criteria.camera)
    if criteria.person is not None:
        person = PERSON.select(PERSON.c.key).where(PERSON.c.id == criteria.person)
        conditions.append(c.person == person)

    sets = []
    if tags := criteria.tags:
        choices = [tags] if criteria.any_tag else [[tag] for tag in tags]
        sets += [(TAG, TAG.c.tag.in_(each)) for each in choices]
    elif tags is not None:
        conditions.append(~fn.EXISTS(TAG.select(SQL("1")).where(TAG.c.image == c.key)))
    if criteria.collection is not None:
        collection = COLLECTION.select(COLLECTION.c.key).where(
            COLLECTION.c.id == criteria.collection
        )
        sets.append((MEMBER, MEMBER.c.collection == collection))
    query = IMAGE.select(c.key)
    # SQLite cannot know that a tag is rare, so a rare one is made to drive the query. For a common
    # one, a scan of the images soon fills the page.
    for table, is_in_it in sets:
        members = table.select(table.c.image.alias("image")).where(is_in_it)
        if not tx.row(members.limit(1).offset(_FEW)):
            query = Select([members.distinct().alias("few")], [c.key])
            query = query.join(IMAGE, "CROSS JOIN", c.key == SQL("few.image"))
            break
    for table, is_in_it in sets:
        conditions.append(fn.EXISTS(table.select(SQL("1")).where(is_in_it, table.c.image == c.key)))
    order = [c.created_at.desc(), c.key.desc()] if period else [c.key.desc()]
    query = query.where(*conditions) if conditions else query
    return tx.column(query.order_by(*order).limit(limit).offset(offset))
