"""Uploading and fetching images."""

from quart import Blueprint, Response, request

from api.april import callers, uris
from api.april.callers import admits
from api.april.fields import Args
from api.april.forms import Sizing
from api.april.views import UploadView
from api.http.access import public
from api.http.context import device
from api.http.operations import JSON, Reply, operation
from api.http.uploads import Jpeg
from appliance.aging.images import MAX_SIDE
from appliance.aging.users import Standing
from appliance.support.ids import is_number

routes = Blueprint("april_images", __name__)


class _ImageFile(Jpeg):
    """An uploaded JPEG, under the contract's field name. Earlier releases documented `photo`."""

    file_fields = ("image", "photo")


@routes.post("/images")
@admits(Standing.USER)
@operation(201, 409, 507)
async def upload(file: _ImageFile) -> Reply[UploadView]:
    """Upload a JPEG."""
    async with file.held() as data:
        image = await device().aging.images.upload(callers.current().user, data)
    uri = f"{uris.root()}/images/{image.name}"
    # Internet Explorer uploads through a frame, and would offer JSON as a download.
    kind = "text/html" if "MSIE" in request.headers.get("User-Agent", "") else JSON
    return Reply(UploadView(uri, image.key), {"Location": uri}, media_type=kind)


@routes.get("/images/<id:reference>")
@public
@operation(401, 403, 404, 429, media="image/jpeg")
async def retrieve(reference: str, query: Args[Sizing]) -> Response:
    """Download an image, by the end of its URI, or as its owner by its number."""
    params, images = query.read(), device().aging.images
    width, height = params.width, params.height
    box = (width or MAX_SIDE, height or MAX_SIDE) if width or height else None
    padded = params.padded and bool(width and height)
    caller = (await callers.identify()).user if is_number(reference) else None
    image = await images.find(reference, caller)
    return Response(await images.shown(image.name, box, padded=padded), content_type="image/jpeg")


@routes.delete("/images/<id:reference>")
@admits(Standing.USER)
@operation(200, 400, 404, 409)
async def remove(reference: str) -> None:
    """Remove an upload that no document uses."""
    await device().aging.images.remove(reference, callers.current().user)
