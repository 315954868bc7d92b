"""What the routes that add a photo share: the choice of what to do about a warning."""

from typing import Literal

from msgspec import Struct

from api.http.context import device
from api.smilart import views
from appliance.errors import Invalid, Unreadable
from limen_client import wire
from pipeline.photos.formats import Formats


class WarningQuery(Struct, rename="camel"):
    """With `refuse`, a photo that may show the wrong person is not stored, and gets 409."""

    on_warning: Literal["accept", "refuse"] = "accept"


async def enrol(
    person_id: str, photo_id: str | None, data: bytes, accepted: Formats, query: WarningQuery
) -> wire.Photo:
    try:
        photo, warnings = await device().persons.add_photo(
            person_id,
            photo_id,
            data,
            accepted=accepted,
            refuse_mistakes=query.on_warning == "refuse",
        )
    except Unreadable as error:
        # Here, unlike in a photo analysis, the contract keeps 422 for "No face."
        raise Invalid(str(error)) from None
    return views.of_photo(photo, warnings)
