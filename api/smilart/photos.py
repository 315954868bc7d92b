"""The photos of a person."""

from quart import Blueprint, Response

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from api.http.uploads import Jpeg
from api.smilart import views
from api.smilart.enrolling import WarningQuery, enrol
from appliance.settings.roles import Role
from limen_client.wire import Photo, media_type
from pipeline.photos.formats import JPEG_ONLY

routes = Blueprint("photos", __name__)
_PHOTOS = "/persons/<id:person_id>/photos"
_PHOTO = f"{_PHOTOS}/<id:photo_id>"


@routes.get(_PHOTOS)
@requires(Role.OPERATOR)
@operation(404, media=media_type("photos"))
async def list_photos(person_id: str) -> list[str]:
    """List the ids of a person's photos."""
    return [photo.id for photo in await device().persons.photos(person_id)]


@routes.post(_PHOTOS)
@routes.put(_PHOTO)
@routes.put(f"{_PHOTOS}/", defaults={"photo_id": ""})
@requires(Role.OPERATOR)
@operation(201, 404, 409, 422, 507, media=media_type("photo"))
async def add_photo(
    person_id: str, file: Jpeg, query: Params[WarningQuery], photo_id: str | None = None
) -> Photo:
    """Enrol a photo. `PUT` takes an id for it, and `POST` makes one."""
    await device().persons.get(person_id)
    params = query.read()
    async with file.held() as data:
        return await enrol(person_id, photo_id, data, JPEG_ONLY, params)


@routes.get(_PHOTO)
@requires(Role.OPERATOR)
@operation(404, media=media_type("photo"))
async def get_photo(person_id: str, photo_id: str) -> Photo:
    """Read a photo's attributes."""
    return views.of_photo(await device().persons.photo(person_id, photo_id))


@routes.get(f"{_PHOTO}/jpeg")
@requires(Role.OPERATOR)
@operation(404, media="image/jpeg")
async def get_jpeg(person_id: str, photo_id: str) -> Response:
    """Download a photo."""
    return Response(await device().persons.jpeg(person_id, photo_id), content_type="image/jpeg")


@routes.delete(_PHOTOS)
@routes.delete(_PHOTO)
@requires(Role.OPERATOR)
@operation(404, 409)
async def delete_photos(person_id: str, photo_id: str | None = None) -> None:
    """Delete a photo, or with no id in the path all of the person's."""
    await device().persons.delete_photos(person_id, photo_id)
