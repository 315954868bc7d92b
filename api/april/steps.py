"""The three steps: feature points, matching and aging."""

from quart import Blueprint, Response

from api import replies
from api.april import callers, uris, views
from api.april.bodies import AgingRequest, FeaturePoints
from api.april.callers import admits
from api.april.uris import DOCUMENT
from api.context import device
from api.paths import number_in
from api.uploads import json_body
from appliance.aging.users import Standing, User

routes = Blueprint("april_steps", __name__)


@routes.post(f"{DOCUMENT}/pointDetection")
@admits(Standing.GUEST)
async def detect(email: str, document: str) -> Response:
    await device().aging.jobs.detect(*await _located(email, document))
    return replies.empty(202)


@routes.get(f"{DOCUMENT}/featurePoints")
@admits(Standing.GUEST)
async def get_points(email: str, document: str) -> Response:
    points = await device().aging.documents.points(*await _located(email, document))
    return replies.json(views.of_points(points))


@routes.put(f"{DOCUMENT}/featurePoints")
@admits(Standing.GUEST)
async def set_points(email: str, document: str) -> Response:
    user, key = await _located(email, document)
    await device().aging.jobs.set_points(user, key, (await json_body(FeaturePoints)).points)
    return replies.empty(202)


@routes.post(f"{DOCUMENT}/match")
@admits(Standing.GUEST)
async def match(email: str, document: str) -> Response:
    await device().aging.jobs.match(*await _located(email, document))
    return replies.empty(202)


@routes.post(f"{DOCUMENT}/aging")
@admits(Standing.GUEST)
async def age(email: str, document: str) -> Response:
    return await _age(email, document, from_the_start=False)


@routes.post(f"{DOCUMENT}/detectMatchAge")
@admits(Standing.GUEST)
async def detect_match_age(email: str, document: str) -> Response:
    return await _age(email, document, from_the_start=True)


async def _age(email: str, document: str, *, from_the_start: bool) -> Response:
    (user, key), body = await _located(email, document), await json_body(AgingRequest)
    lifestyles = [sequence.lifestyle for sequence in body.sequences]
    number = await device().aging.jobs.age(
        user, key, body.sequence_type, lifestyles, from_the_start=from_the_start
    )
    response = replies.empty(202)
    response.headers["Location"] = uris.of_result(user.email, key, number)
    return response


async def _located(email: str, document: str) -> tuple[User, int]:
    """Before the body is read, so that 403 and 404 come before 400."""
    user = await callers.subject(email)
    return user, (await device().aging.documents.get(user, number_in(document))).key
