"""The photos of a person."""

from quart import Blueprint, Response

from api import replies
from api.access import requires
from api.context import device
from api.smilart.views import PhotoView, vendor_json
from api.uploads import uploaded_photo
from appliance.access.roles import Role
from appliance.errors import Invalid, Unreadable

routes = Blueprint("photos", __name__)
_PHOTOS = "/persons/<id:person_id>/photos"
_PHOTO = f"{_PHOTOS}/<id:photo_id>"


@routes.get(_PHOTOS)
@requires(Role.OPERATOR)
async def list_photos(person_id: str) -> Response:
    return vendor_json("photos", [photo.id for photo in await device().persons.photos(person_id)])


@routes.post(_PHOTOS)
@routes.put(_PHOTO)
@routes.put(f"{_PHOTOS}/", defaults={"photo_id": ""})
@requires(Role.OPERATOR)
async def add_photo(person_id: str, photo_id: str | None = None) -> Response:
    await device().persons.get(person_id)
    async with uploaded_photo() as data:
        try:
            photo = await device().persons.add_photo(person_id, photo_id, data)
        except Unreadable as error:
            # Here, unlike in a photo analysis, the contract keeps 422 for "No face."
            raise Invalid(str(error)) from None
    return vendor_json("photo", PhotoView.of(photo), status=201)


@routes.get(_PHOTO)
@requires(Role.OPERATOR)
async def get_photo(person_id: str, photo_id: str) -> Response:
    return vendor_json("photo", PhotoView.of(await device().persons.photo(person_id, photo_id)))


@routes.get(f"{_PHOTO}/jpeg")
@requires(Role.OPERATOR)
async def get_jpeg(person_id: str, photo_id: str) -> Response:
    return Response(await device().persons.jpeg(person_id, photo_id), content_type="image/jpeg")


@routes.delete(_PHOTOS)
@routes.delete(_PHOTO)
@requires(Role.OPERATOR)
async def delete_photos(person_id: str, photo_id: str | None = None) -> Response:
    await device().persons.delete_photos(person_id, photo_id)
    return replies.empty()
