"""Images and the trash."""

import trio
from quart import Blueprint, request

from api.http.access import requires
from api.http.context import device
from api.http.operations import Reply, operation
from api.http.query import Params
from api.library import PREFIX
from api.library.bodies import Body, ImageChange, Upload
from api.library.queries import EmptyingQuery, Filters, ImagesQuery, TrashQuery
from api.library.views import Emptied, ImageView, ManyImages, OneImage, Success, images_root
from appliance.settings.roles import Role

routes = Blueprint("media_images", __name__)
_IMAGE = "/images/<id:image>"


class _Change(Body[ImageChange]):
    """The body of a change, which the query can replace."""

    is_required = False


@routes.get("/images")
@requires(Role.OPERATOR)
@operation()
async def list_images(query: Filters[ImagesQuery]) -> ManyImages:
    """List images, the newest first."""
    params, root = query.read(), images_root()
    images, more = await device().library.images.page(
        params.criteria(), params.limit, params.offset
    )
    return ManyImages([ImageView.of(image, root) for image in images], more)


@routes.post("/images")
@requires(Role.OPERATOR)
@operation(201)
async def upload_image(body: Upload) -> Reply[OneImage]:
    """Upload a JPEG, PNG, WebP or GIF."""
    async with body.held() as new:
        data = await trio.to_thread.run_sync(new.file)
        image = await device().library.images.upload(new.name, data, new.tags)
    return Reply(OneImage(ImageView.of(image)), {"Location": f"{PREFIX}/images/{image.id}"})


@routes.get(_IMAGE)
@requires(Role.OPERATOR)
@operation(404)
async def get_image(image: str) -> OneImage:
    """Read an image's attributes."""
    return OneImage(ImageView.of(await device().library.images.get(image)))


@routes.put(_IMAGE)
@requires(Role.OPERATOR)
@operation(404)
async def change_image(image: str, query: Params[TrashQuery], body: _Change) -> OneImage:
    """Change an image, by a partial or whole body. With `in_trash` in the query, none is needed."""
    images = device().library.images
    await images.get(image)
    in_trash = query.read().in_trash
    has_body = request.content_length or "Transfer-Encoding" in request.headers
    values = (await body.read()).given() if has_body or in_trash is None else {}
    values |= {} if in_trash is None else {"in_trash": in_trash}
    return OneImage(ImageView.of(await images.change(image, values)))


@routes.delete(_IMAGE)
@requires(Role.OPERATOR)
@operation(404)
async def delete_image(image: str) -> Success:
    """Delete an image for good."""
    await device().library.images.delete(image)
    return Success()


@routes.delete("/images/_trash")
@requires(Role.OPERATOR)
@operation()
async def empty_trash(query: Filters[EmptyingQuery]) -> Emptied:
    """Delete all that is in the trash. A filter is refused."""
    query.read()
    return Emptied(await device().library.images.empty_trash())
