"""Reads the rows of documents and results."""

from dataclasses import dataclass, field

import msgspec
import peewee

from appliance.aging.details import Details
from appliance.aging.statuses import Progress, Status
from appliance.aging.tables import DOCUMENT, IMAGE, RESULT, SEQUENCE
from appliance.aging.users import User
from appliance.database.connection import Transaction
from appliance.errors import Forbidden, NotFound
from pipeline.aging.messages import Points
from pipeline.aging.options import BmiFunc, Lifestyle, SequenceType


@dataclass(frozen=True)
class Document:
    """A user's photo of one person, with their details and the status of its processing."""

    key: int
    owner: int
    image: str  # its name
    is_sample: bool
    status: Status
    details: Details


@dataclass(frozen=True)
class AgedSequence:
    """The images of one face at a series of ages, under one lifestyle."""

    lifestyle: Lifestyle
    images: list[tuple[int, str]] = field(default_factory=list)  # each an age and a name


@dataclass(frozen=True)
class Result:
    """The output of one aging request. `id` is the random number in its URI."""

    key: int
    id: int
    document: Document
    progress: Progress
    sequence_type: SequenceType
    sequences: list[AgedSequence]


def document(tx: Transaction, key: int) -> Document:
    c = DOCUMENT.c
    query = DOCUMENT.select(c.owner, IMAGE.c.name, c.is_sample, c.status, c.details)
    if (row := tx.row(query.join(IMAGE, on=IMAGE.c.key == c.image).where(c.key == key))) is None:
        raise NotFound("There is no such document.")
    owner, image, is_sample, status, details = row
    decoded = msgspec.json.decode(details, type=Details)
    return Document(key, owner, image, bool(is_sample), Status(status), decoded)


def own_document(tx: Transaction, user: User, key: int) -> Document:
    if (found := document(tx, key)).owner != user.key:
        raise Forbidden("The document belongs to another user.")
    return found


def keys_of_documents(user: User) -> peewee.Select:
    return DOCUMENT.select(DOCUMENT.c.key).where(DOCUMENT.c.owner == user.key)


def points_and_mesh(tx: Transaction, key: int) -> tuple[Points | None, bytes | None]:
    """What the first two steps have stored for a document. Each may be missing."""
    query = DOCUMENT.select(DOCUMENT.c.points, DOCUMENT.c.mesh).where(DOCUMENT.c.key == key)
    points, mesh = tx.row(query) or (None, None)
    return msgspec.json.decode(points, type=Points) if points else None, mesh


def result(tx: Transaction, key: int) -> Result:
    columns = RESULT.c.id, RESULT.c.document, RESULT.c.status, RESULT.c.sequence_type
    number, parent, status, kind = tx.rows(RESULT.select(*columns).where(RESULT.c.key == key))[0]
    c = SEQUENCE.c
    lifestyles = SEQUENCE.select(c.smoking, c.sun_exposure, c.bmi, c.bmi_func, c.multiplier)
    rows = tx.rows(lifestyles.where(c.result == key).order_by(c.position))
    sequences = [
        AgedSequence(Lifestyle(smoking, sun, bmi, BmiFunc(function), multiplier))
        for smoking, sun, bmi, function, multiplier in rows
    ]
    images = IMAGE.select(IMAGE.c.sequence, IMAGE.c.age, IMAGE.c.name).where(IMAGE.c.result == key)
    for position, age, name in tx.rows(images.order_by(IMAGE.c.key)):
        sequences[position].images.append((age, name))
    return Result(
        key, number, document(tx, parent), Progress(status), SequenceType(kind), sequences
    )
