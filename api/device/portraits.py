"""A small picture for each person, for lists."""

from quart import Blueprint, Response

from api.http import replies
from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from appliance.settings.roles import Role

routes = Blueprint("portraits", __name__)


@routes.get("/api/device/persons/<id:person_id>/portrait")
@requires(Role.OPERATOR)
@operation(200, 204, 404, media="image/jpeg")
async def get_portrait(person_id: str) -> Response:
    """Download the face in a person's first photo. Someone without a photo has none."""
    persons = device().persons
    found = await persons.portraits(photo.key for photo in (await persons.photos(person_id))[:1])
    jpeg = next(iter(found.values()), None)
    return Response(jpeg, content_type="image/jpeg") if jpeg else replies.empty()
