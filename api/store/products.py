"""Products, their files and their ratings. Most are also under their provider's account."""

from msgspec import Struct
from quart import Blueprint, Response, request

from api.http.context import device
from api.http.downloads import download
from api.http.operations import BYTES, Pages, Reply, operation
from api.http.query import Params
from api.http.uploads import Stream
from api.store.accounts import location_of
from api.store.bodies import NewProduct, NewRating, ProductChange, ProductsQuery
from api.store.callers import actor, admits
from api.store.lenient_json import LenientJson
from api.store.views import Created, ProductView, RatingView, as_views
from appliance.errors import Invalid
from appliance.store.catalogue import Criteria, Product, ProductRef
from appliance.store.genres import MEDIA_TYPES, THUMBNAIL_TYPES, Genre
from appliance.store.media import Upload
from appliance.store.parties import Party
from appliance.support.ids import number_in

routes = Blueprint("store_products", __name__)
_OWN = "/accounts/<id:provider>/products"
_PRODUCT, _ALIAS = "/products/<id:product>", f"{_OWN}/<id:product>"


class _FileQuery(Struct, rename="camel"):
    """Names the type of a file that a client can send only as `application/octet-stream`."""

    content_type: str = BYTES


class _MediaFile(Stream[bytes]):
    """A handler's input of a product's media, streamed from the request body."""

    media_types = MEDIA_TYPES

    def upload(self, query: _FileQuery) -> Upload:
        media_type = query.content_type if request.mimetype == BYTES else request.mimetype
        return Upload(media_type, request.content_length, self.chunks())


class _ThumbnailFile(_MediaFile):
    """The same streamed input, documented with the media types of a thumbnail."""

    media_types = THUMBNAIL_TYPES


@routes.get("/products/types")
@admits(ignores_bad_token=True)
@operation()
async def list_types() -> list[Genre]:
    """List the types of product."""
    return list(Genre)


@routes.get("/products")
@routes.get(_OWN)
@admits()
@operation(404)
async def list_products(
    query: Params[ProductsQuery], provider: str | None = None
) -> Pages[int | ProductView]:
    """List or search products: their ids, or with `info` more."""
    params = query.read()
    named = {name.strip() for name in params.type.lower().split("|")}
    criteria = Criteria(
        provider, [g for g in Genre if g in named], params.search, params.unpublished
    )
    listing = await device().store.products.listing(actor(), criteria)
    if params.info == "id":
        return Pages(listing.ids(params.window))
    managed = actor().may_act_for(listing.owner or 0)

    def view(product: Product) -> ProductView:
        listed = ProductView.of(product, detailed=params.info == "detailed", managed=managed)
        listed.id, listed.owner = product.key, None if provider else listed.owner
        return listed

    return as_views(listing.products(params.window), view)


@routes.post(_OWN)
@admits(Party.PROVIDER)
@operation(201, 404, 409, 507)
async def create_product(provider: str, body: LenientJson[NewProduct]) -> Reply[Created]:
    """Make a product. It can be published once it has its media."""
    owner = await device().store.accounts.get(actor(), provider, Party.PROVIDER)
    new = await body.read()
    key = await device().store.products.add(owner.key, new.type, new.given())
    return Reply(Created(key), {"Location": f"{location_of(owner.user)}/products/{key}"})


@routes.get(_PRODUCT)
@routes.get(_ALIAS)
@admits()
@operation(404)
async def get_product(product: str, provider: str | None = None) -> ProductView:
    """Read a product."""
    found = await device().store.products.visible(actor(), _ref(product, provider))
    return ProductView.of(found, detailed=True, managed=actor().may_act_for(found.owner))


@routes.put(_PRODUCT)
@routes.put(_ALIAS)
@admits(Party.ADMIN, Party.PROVIDER)
@operation(404, 409)
async def change_product(
    product: str, body: LenientJson[ProductChange], provider: str | None = None
) -> None:
    """Change, publish or unpublish a product."""
    products, ref = device().store.products, _ref(product, provider)
    await products.managed(actor(), ref)
    await products.change(actor(), ref, (await body.read()).given())


@routes.post(_PRODUCT)
@routes.post(_ALIAS)
@admits(Party.PROVIDER)
@operation(404)
async def upload_media(
    product: str, query: Params[_FileQuery], file: _MediaFile, provider: str | None = None
) -> None:
    """Upload or replace a product's media. Raw bytes need their type in `contentType`."""
    upload = file.upload(query.read())
    await device().store.media.put_media(actor(), _ref(product, provider), upload)


@routes.delete(_PRODUCT)
@routes.delete(_ALIAS)
@admits(Party.ADMIN, Party.PROVIDER)
@operation(404)
async def delete_product(product: str, provider: str | None = None) -> None:
    """Take a product out of the store. Its buyers keep it."""
    await device().store.products.delete(actor(), _ref(product, provider))


@routes.get(f"{_PRODUCT}/thumbnail")
@routes.get(f"{_ALIAS}/thumbnail")
@admits(in_query=True)
@operation(200, 206, 304, 404, 416, 429, media=THUMBNAIL_TYPES)
async def get_thumbnail(product: str, provider: str | None = None) -> Response:
    """Download a product's thumbnail."""
    return await download(await device().store.media.thumbnail(actor(), _ref(product, provider)))


@routes.put(f"{_PRODUCT}/thumbnail")
@routes.put(f"{_ALIAS}/thumbnail")
@admits(Party.ADMIN, Party.PROVIDER)
@operation(404)
async def upload_thumbnail(
    product: str, query: Params[_FileQuery], file: _ThumbnailFile, provider: str | None = None
) -> None:
    """Upload or replace a product's thumbnail. Raw bytes need their type in `contentType`."""
    upload = file.upload(query.read())
    await device().store.media.put_thumbnail(actor(), _ref(product, provider), upload)


@routes.get(f"{_PRODUCT}/rating")
@admits()
@operation(404)
async def get_rating(product: str) -> RatingView:
    """Read a product's average rating."""
    return RatingView.of(await device().store.products.rated(actor(), _ref(product)))


@routes.put(f"{_PRODUCT}/rating")
@admits(Party.CUSTOMER)
@operation(404)
async def rate(product: str, body: LenientJson[NewRating]) -> None:
    """Rate a product from -5 to 5, or change your rating."""
    products, ref = device().store.products, _ref(product)
    await products.visible(actor(), ref)
    await products.rate(actor(), ref, (await body.read(too_large=Invalid)).rating)


def _ref(product: str, provider: str | None = None) -> ProductRef:
    return ProductRef(number_in(product), provider)
