"""Uploading and fetching images."""

from quart import Blueprint, Response, request

from api import replies
from api.access import public
from api.april import callers, uris
from api.april.callers import admits
from api.april.fields import Fields
from api.context import device
from api.uploads import uploaded_photo
from appliance.aging.images import LARGEST_SIDE, is_number
from appliance.aging.users import Standing

routes = Blueprint("april_images", __name__)


@routes.post("/images")
@admits(Standing.USER)
async def upload() -> Response:
    async with uploaded_photo() as data:
        image = await device().aging.images.upload(callers.current().user, data)
    uri = f"{uris.root()}/images/{image.name}"
    # Internet Explorer uploads through a frame, and would offer JSON as a download.
    kind = "text/html" if "MSIE" in request.headers.get("User-Agent", "") else "application/json"
    response = replies.json({"uri": uri, "id": image.key}, status=201, content_type=kind)
    response.headers["Location"] = uri
    return response


@routes.get("/images/<id:reference>")
@public
async def retrieve(reference: str) -> Response:
    query, images = Fields.of_query(), device().aging.images
    width, height = (query.optional_number(side, LARGEST_SIDE) for side in ("width", "height"))
    box = (width or LARGEST_SIDE, height or LARGEST_SIDE) if width or height else None
    padded = query.flag("padded") and bool(width and height)
    caller = (await callers.identify()).user if is_number(reference) else None
    image = await images.find(reference, caller)
    return Response(await images.shown(image.name, box, padded=padded), content_type="image/jpeg")


@routes.delete("/images/<id:reference>")
@admits(Standing.USER)
async def remove(reference: str) -> Response:
    await device().aging.images.remove(reference, callers.current().user)
    return replies.empty(200)
