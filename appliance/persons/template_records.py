"""The SQL of templates. Each function is a part of one transaction.

A photo's row holds the template that it was enrolled with. Those of other embedders are rows of
`photo_template`, so a switch rewrites nothing, and they go when the photo goes.
"""

from dataclasses import dataclass

from peewee import JOIN, Case, Select, fn

from appliance.database.connection import Transaction
from appliance.database.tables import PERSON, PHOTO, PHOTO_TEMPLATE
from appliance.persons.records import Template
from pipeline.matching.embedder import Embedder

_OTHER = PHOTO_TEMPLATE.c


@dataclass(frozen=True)
class FailedPhoto:
    """A stored photo that an embedder cannot embed. `person` and `photo` are ids."""

    person: str
    photo: str
    reason: str


def with_templates(photos: Select, embedder: Embedder) -> tuple[Select, Case]:
    """Extends a query of photos. The column is each one's template by that embedder, or NULL."""
    is_own = (PHOTO.c.model == embedder.model) & (
        fn.length(PHOTO.c.template) == 4 * embedder.length
    )
    on = (_OTHER.photo == PHOTO.c.key) & (_OTHER.model == embedder.model)
    column = Case(None, [(is_own, PHOTO.c.template)], _OTHER.template)
    return photos.join(PHOTO_TEMPLATE, JOIN.LEFT_OUTER, on=on), column


def templates(
    tx: Transaction, embedder: Embedder, *, of: int | None = None, after: int = 0, limit: int = -1
) -> list[Template]:
    """In the order of their photos' keys."""
    query, template = with_templates(PHOTO.select(), embedder)
    query = query.select(PHOTO.c.person, PHOTO.c.key, template, PHOTO.c.sampled_from)
    query = query.where(template.is_null(False), PHOTO.c.key > after)
    if of is not None:
        query = query.where(PHOTO.c.person == of)
    return [Template(*row) for row in tx.rows(query.order_by(PHOTO.c.key).limit(limit))]


def missing(
    tx: Transaction, embedder: Embedder, *, after: int = 0, or_failed: bool = False
) -> list[int]:
    """The keys of the photos that the embedder has yet to embed."""
    query, template = with_templates(PHOTO.select(PHOTO.c.key), embedder)
    query = query.where(template.is_null(), PHOTO.c.key > after)
    return tx.column(query if or_failed else query.where(_OTHER.problem.is_null()))


def newest_photo(tx: Transaction) -> int:
    return int(tx.column(PHOTO.select(fn.max(PHOTO.c.key)))[0] or 0)


def store(tx: Transaction, photo: int, embedder: Embedder, outcome: bytes | str) -> Template | None:
    """Stores a template, or the reason why there is none. Returns a template that is new.

    Nothing is stored for a photo that has one already, or that has been deleted.
    """
    query, template = with_templates(PHOTO.select(PHOTO.c.person, PHOTO.c.sampled_from), embedder)
    if (row := tx.row(query.where(PHOTO.c.key == photo, template.is_null()))) is None:
        return None
    tx.change(PHOTO_TEMPLATE.delete().where(_OTHER.photo == photo, _OTHER.model == embedder.model))
    if isinstance(outcome, str):
        tx.insert(PHOTO_TEMPLATE, photo=photo, model=embedder.model, problem=outcome)
        return None
    tx.insert(PHOTO_TEMPLATE, photo=photo, model=embedder.model, template=outcome)
    return Template(row[0], photo, outcome, row[1])


def _failed(model: str) -> Select:
    query = PHOTO_TEMPLATE.select().join(PHOTO, on=PHOTO.c.key == _OTHER.photo)
    query = query.join(PERSON, on=PERSON.c.key == PHOTO.c.person)
    failed: Select = query.where(_OTHER.model == model, _OTHER.problem.is_null(False))
    return failed


def failures(tx: Transaction, model: str, limit: int) -> tuple[list[FailedPhoto], int]:
    """The first few, and the number of all."""
    rows = tx.rows(_failed(model).select(PERSON.c.id, PHOTO.c.id, _OTHER.problem).limit(limit))
    return [FailedPhoto(*row) for row in rows], tx.count(_failed(model))


def forget_failures(tx: Transaction, model: str) -> None:
    tx.change(PHOTO_TEMPLATE.delete().where(_OTHER.model == model, _OTHER.problem.is_null(False)))


def left_out(tx: Transaction, old: Embedder, new: Embedder) -> list[str]:
    """The ids of those whom `old` knows, and none of whose enrolled photos `new` can embed."""

    def knows(embedder: Embedder, person: int) -> bool:
        return any(each.camera is None for each in templates(tx, embedder, of=person))

    people = tx.rows(_failed(new.model).select(PERSON.c.key, PERSON.c.id).distinct())
    return [name for key, name in people if knows(old, key) and not knows(new, key)]


def erase(tx: Transaction, model: str, after: int, limit: int) -> int | None:
    """Erases a model's templates of the next `limit` photos. Returns the last one's key, if any."""
    query = PHOTO.select(PHOTO.c.key).where(PHOTO.c.key > after).order_by(PHOTO.c.key)
    if not (keys := tx.column(query.limit(limit))):
        return None
    first, last = keys[0], int(keys[-1])
    tx.change(
        PHOTO_TEMPLATE.delete().where(_OTHER.photo.between(first, last), _OTHER.model == model)
    )
    is_its = PHOTO.c.key.between(first, last) & (PHOTO.c.model == model)
    tx.update(PHOTO, is_its, model="", template=b"")
    return last
