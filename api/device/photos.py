"""Enrols photos in the formats that sites have. Smilart's own routes take only JPEG."""

from contextlib import suppress

import trio
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import Reply, operation
from api.http.query import Params
from api.http.uploads import AnyPhoto
from api.smilart import views
from api.smilart.enrolling import WarningQuery, enrol
from appliance.errors import NotFound
from appliance.persons.ids import photo_id_for
from appliance.settings.roles import Role
from limen_client.wire import Photo
from pipeline.photos.formats import ENROLMENT

routes = Blueprint("enrolment", __name__)


class RepeatQuery(WarningQuery):
    """With `once`, the photo's id is made from the file, and a second upload of it adds nothing."""

    once: bool = False


@routes.post("/api/device/persons/<id:person_id>/photos")
@requires(Role.OPERATOR)
@operation(201, 200, 404, 409, 422, 507)
async def enrol_photo(person_id: str, file: AnyPhoto, query: Params[RepeatQuery]) -> Reply[Photo]:
    """Enrol a JPEG, PNG, WebP, HEIC, BMP or TIFF. It is stored as a JPEG.

    With `once=true`, a file that the person has already is answered with 200.
    """
    persons, params, photo_id = device().persons, query.read(), None
    await persons.get(person_id)
    async with file.held() as data:
        if params.once:
            photo_id = await trio.to_thread.run_sync(photo_id_for, data)
            with suppress(NotFound):
                return Reply(views.of_photo(await persons.photo(person_id, photo_id)), status=200)
        return Reply(await enrol(person_id, photo_id, data, ENROLMENT, params))
