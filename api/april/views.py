"""The contract's JSON representations."""

import msgspec
from quart import Response

from api import replies
from api.april import uris
from appliance.aging.records import AgedSequence, Document, Result
from appliance.aging.users import User
from pipeline.aging.messages import Points

View = dict[str, object]


def uniform(message: str, status: int = 200) -> Response:
    return replies.json({"result_code": int(status < 400), "message": message}, status=status)


def of_user(user: User, agings: int) -> View:
    return {
        "uri": uris.of_user(user.email),
        "email": user.email,
        "tokens": user.tokens,
        "numOfAgings": agings,
        "role": user.standing.value,
    }


def of_document(email: str, document: Document) -> View:
    return {
        "uri": uris.of_document(email, document.key),
        "id": document.key,
        "status": document.status,
        "isSample": document.is_sample,
        "originalImage": f"{uris.root()}/images/{document.image}",
        **msgspec.to_builtins(document.details),
    }


def of_result(email: str, result: Result, *, with_document: bool = False) -> View:
    view: View = {
        "uri": uris.of_result(email, result.document.key, result.id),
        "id": result.id,
        "status": result.progress,
        "sequenceType": result.sequence_type,
        "sequences": [_of_sequence(sequence) for sequence in result.sequences],
    }
    if with_document:
        view["document"] = of_document(email, result.document)
    return view


def of_points(points: Points) -> View:
    # A chin may be found below the picture's edge, and what is read must be fit to send back.
    return {
        name: {axis: round(min(max(at, 0.0), 1.0), 5) for axis, at in zip("xy", point, strict=True)}
        for name, point in points.items()
    }


def _of_sequence(sequence: AgedSequence) -> View:
    lifestyle, root = sequence.lifestyle, uris.root()
    view: View = {
        "smoking": lifestyle.smoking,
        "sunExposure": lifestyle.sun_exposure,
        "multiplier": lifestyle.multiplier,
        "bmiFunc": lifestyle.bmi_func,
    }
    if lifestyle.bmi is not None:
        view["bmi"] = lifestyle.bmi
    if sequence.images:
        view["images"] = [{"age": age, "uri": f"{root}/images/{n}"} for age, n in sequence.images]
    return view
