"""The three steps: feature points, matching and aging."""

from quart import Blueprint

from api.april import callers, uris
from api.april.bodies import AgingRequest, FeaturePoints
from api.april.callers import admits
from api.april.uris import DOCUMENT
from api.http.context import device
from api.http.operations import Reply, operation
from api.http.uploads import Json
from appliance.aging.users import Standing, User
from appliance.support.ids import number_in

routes = Blueprint("april_steps", __name__)


@routes.post(f"{DOCUMENT}/pointDetection")
@admits(Standing.GUEST)
@operation(202, 400, 404)
async def detect(email: str, document: str) -> None:
    """Start step one: find the feature points."""
    await device().aging.jobs.detect(*await _find_document(email, document))


@routes.get(f"{DOCUMENT}/featurePoints")
@admits(Standing.GUEST)
@operation(404)
async def get_points(email: str, document: str) -> FeaturePoints:
    """Read the feature points."""
    return FeaturePoints.of(
        await device().aging.documents.points(*await _find_document(email, document))
    )


@routes.put(f"{DOCUMENT}/featurePoints")
@admits(Standing.GUEST)
@operation(202, 404)
async def set_points(email: str, document: str, body: Json[FeaturePoints]) -> None:
    """Set the feature points by hand, with y from the bottom."""
    user, key = await _find_document(email, document)
    await device().aging.jobs.set_points(user, key, (await body.read()).points)


@routes.post(f"{DOCUMENT}/match")
@admits(Standing.GUEST)
@operation(202, 400, 404)
async def match(email: str, document: str) -> None:
    """Start step two: fit the 3D mesh."""
    await device().aging.jobs.match(*await _find_document(email, document))


@routes.post(f"{DOCUMENT}/aging")
@admits(Standing.GUEST)
@operation(202, 404, 409, 507)
async def age(email: str, document: str, body: Json[AgingRequest]) -> Reply[None]:
    """Start step three: render. `Location` names the result."""
    return await _age(email, document, body, all_steps=False)


@routes.post(f"{DOCUMENT}/detectMatchAge")
@admits(Standing.GUEST)
@operation(202, 404, 409, 507)
async def detect_match_age(email: str, document: str, body: Json[AgingRequest]) -> Reply[None]:
    """Start all three steps. `Location` names the result."""
    return await _age(email, document, body, all_steps=True)


async def _age(
    email: str, document: str, body: Json[AgingRequest], *, all_steps: bool
) -> Reply[None]:
    (user, key), options = await _find_document(email, document), await body.read()
    lifestyles = [sequence.lifestyle for sequence in options.sequences]
    number = await device().aging.jobs.age(
        user, key, options.sequence_type, lifestyles, all_steps=all_steps
    )
    return Reply(None, {"Location": uris.of_result(user.email, key, number)})


async def _find_document(email: str, document: str) -> tuple[User, int]:
    """Call this before the body is read, so that 403 and 404 come before 400."""
    user = await callers.subject(email)
    return user, (await device().aging.documents.get(user, number_in(document))).key
