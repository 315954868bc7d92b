"""The JSON that the April API sends."""

from typing import Self

from msgspec import Struct, structs

from api.april import uris
from appliance.aging.details import Details
from appliance.aging.records import AgedSequence, Document, Result
from appliance.aging.statuses import Progress, Status
from appliance.aging.users import Standing, User
from pipeline.aging.options import BmiFunc, SequenceType


class Uniform(Struct):
    """The April API's answer to an error, and to a success that has no data.

    `result_code` is 1 for a success, and 0 for an error.
    """

    message: str
    result_code: int = 1


class View(Struct, rename="camel", omit_defaults=True):
    """The base of the April API's answers: names in camel case, and no empty optional fields."""


class UserView(View):
    """An April account, with its balance of tokens and its number of aging results."""

    uri: str
    email: str
    tokens: int
    num_of_agings: int
    role: Standing

    @classmethod
    def of(cls, user: User, agings: int) -> Self:
        return cls(uris.of_user(user.email), user.email, user.tokens, agings, user.standing)


class PromotionView(View):
    """Tokens that another user has offered. `PUT` to `uri` takes them, and `DELETE` declines."""

    uri: str
    sender: str
    tokens: int


class UploadView(View):
    """Names an uploaded image. Give `uri` or `id` when you create a document."""

    uri: str
    id: int


class StatusView(View):
    """A document's status alone, for polling while its steps run."""

    status: Status


class DocumentView(Details, rename="camel", kw_only=True):
    """A photo to be aged, with the details of its person and the status of its steps."""

    uri: str
    id: int
    status: Status
    is_sample: bool
    original_image: str

    @classmethod
    def of(cls, email: str, document: Document) -> Self:
        return cls(
            **structs.asdict(document.details),
            uri=uris.of_document(email, document.key),
            id=document.key,
            status=document.status,
            is_sample=document.is_sample,
            original_image=f"{uris.root()}/images/{document.image}",
        )


class AgedImage(View):
    """Where to download the face as it may look at one age."""

    age: int
    uri: str


class SequenceView(View):
    """One lifestyle of a result. It has `images` once the result is done."""

    smoking: float
    sun_exposure: float
    multiplier: float
    bmi_func: BmiFunc
    bmi: float | None = None
    images: list[AgedImage] | None = None

    @classmethod
    def of(cls, sequence: AgedSequence) -> Self:
        root = uris.root()
        images = [AgedImage(age, f"{root}/images/{name}") for age, name in sequence.images]
        return cls(**structs.asdict(sequence.lifestyle), images=images or None)


class ResultView(View):
    """The output of one aging request: its status, and a sequence for each lifestyle."""

    uri: str
    id: int
    status: Progress
    sequence_type: SequenceType
    sequences: list[SequenceView]
    document: DocumentView | None = None

    @classmethod
    def of(cls, email: str, result: Result, *, with_document: bool = False) -> Self:
        return cls(
            uris.of_result(email, result.document.key, result.id),
            result.id,
            result.progress,
            result.sequence_type,
            [SequenceView.of(sequence) for sequence in result.sequences],
            DocumentView.of(email, result.document) if with_document else None,
        )
