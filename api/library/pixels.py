"""The pictures themselves, and what a shared link shows. These are outside the JSON's prefix."""

from html import escape

from quart import Blueprint, Response

from api.http.access import public, requires
from api.http.context import device
from api.http.downloads import download, not_modified, revalidated
from api.http.negotiation import preferred
from api.http.operations import JSON, Reply, operation
from api.library.views import SharedCollection, SharedImage, link_of
from appliance.errors import NotFound
from appliance.library.images import Variant
from appliance.library.records import Image
from appliance.settings.roles import Role
from appliance.support.clock import iso
from pipeline.photos.variants import MEDIA_TYPES

routes = Blueprint("media_pixels", __name__)
_HTML = "text/html"


@routes.get("/images/<id:image>")
@routes.get("/images/<id:image>/<id:variant>")
@requires(Role.OPERATOR, stream=True)
@operation(200, 206, 304, 404, 416, 429, media=MEDIA_TYPES)
async def get_pixels(image: str, variant: str | None = None) -> Response:
    """Download an image as it was stored, or its variant `thumbnail` or `web`."""
    return await _pixels(await device().library.images.get(image), variant)


@routes.get("/shared/<id:secret>/<id:image>")
@routes.get("/shared/<id:secret>/<id:image>/<id:variant>")
@public
@operation(200, 206, 304, 404, 416, 429, media=MEDIA_TYPES)
async def get_shared_pixels(secret: str, image: str, variant: str | None = None) -> Response:
    """Download an image of a shared collection."""
    _, (found,) = await device().library.collections.shared(secret, image)
    return await _pixels(found, variant, is_shared=True)


@routes.get("/shared/<id:secret>")
@public
@operation(404, media=(JSON, _HTML))
async def get_shared(secret: str) -> Reply[SharedCollection] | Response:
    """Show a shared collection: as a page to a browser, and otherwise as JSON."""
    collection, images = await device().library.collections.shared(secret)
    root = link_of(secret)
    shown = [SharedImage.under(root, image) for image in images]
    view = SharedCollection(collection.name, iso(collection.shared_until or 0), shown)
    if preferred([JSON, _HTML]) == _HTML:
        return Response(_page(view), content_type=f"{_HTML}; charset=utf-8")
    return Reply(view)


async def _pixels(image: Image, variant: str | None, *, is_shared: bool = False) -> Response:
    images = device().library.images
    if variant is None:
        return await download(await images.original(image))
    if variant not in tuple(Variant):
        raise NotFound(f"An image's variants are {' and '.join(Variant)}.")
    tag = f"{image.file}-{variant}"
    if unchanged := not_modified(tag):
        return unchanged
    jpeg = await images.variant(image, Variant(variant), public=is_shared)
    return Response(jpeg, headers=revalidated(tag), content_type="image/jpeg")


def _page(view: SharedCollection) -> str:
    tiles = "".join(
        f'<a href="{escape(image.variants[1].url)}"><img src="{escape(image.variants[0].url)}" '
        f'alt="{escape(image.name)}" loading="lazy"></a> '
        for image in view.images
    )
    return (
        '<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">'
        f"<title>{escape(view.name)}</title><body><main><h1>{escape(view.name)}</h1>"
        f"<p>This link works until {view.expires_at[:16].replace('T', ' ')} UTC.</p>"
        f"<div>{tiles or 'The collection is empty.'}</div></main></body></html>"
    )
