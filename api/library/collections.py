"""Collections, and sharing them."""

from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import Reply, operation
from api.library import PREFIX
from api.library.bodies import Body, CollectionChange, NewCollection, NewMember, Sharing
from api.library.queries import CreatedQuery, Filters, TrashFilter
from api.library.views import CollectionView, ManyCollections, OneCollection, Success
from appliance.errors import Invalid
from appliance.settings.roles import Role

routes = Blueprint("media_collections", __name__)
_ALL = "/image-collection"
_ONE = f"{_ALL}/<id:collection>"


@routes.get(_ALL)
@requires(Role.OPERATOR)
@operation()
async def list_collections(query: Filters[CreatedQuery]) -> ManyCollections:
    """List the collections. `trashState` says which of their images are counted."""
    params = query.read()
    period, found = params.period(), await device().library.collections.all(params.trash)
    return ManyCollections(
        [CollectionView.of(each) for each in found if not period or each.created_at in period]
    )


@routes.post(_ALL)
@requires(Role.OPERATOR)
@operation(201, 404, 409)
async def create_collection(body: Body[NewCollection]) -> Reply[OneCollection]:
    """Make a collection."""
    new = await body.read()
    made = await device().library.collections.add(new.name, new.images)
    return Reply(OneCollection.of(made), {"Location": f"{PREFIX}{_ALL}/{made.collection.id}"})


@routes.get(_ONE)
@requires(Role.OPERATOR)
@operation(404)
async def get_collection(collection: str, query: Filters[TrashFilter]) -> OneCollection:
    """Read a collection, with the ids of its images."""
    return OneCollection.of(await device().library.collections.get(collection, query.read().trash))


@routes.put(_ONE)
@requires(Role.OPERATOR)
@operation(404, 409)
async def change_collection(collection: str, body: Body[CollectionChange]) -> OneCollection:
    """Rename a collection, or replace its images."""
    change, collections = await body.read(), device().library.collections
    return OneCollection.of(await collections.change(collection, change.name, change.images))


@routes.delete(_ONE)
@requires(Role.OPERATOR)
@operation(404)
async def delete_collection(collection: str) -> Success:
    """Delete a collection. Its images stay."""
    await device().library.collections.delete(collection)
    return Success()


@routes.post(_ONE)
@requires(Role.OPERATOR)
@operation(404, 409)
async def add_member(collection: str, body: Body[NewMember]) -> OneCollection:
    """Add an image to a collection."""
    member, collections = await body.read(), device().library.collections
    if (image := member.image or member.id) is None:
        raise Invalid('Name the image, as in {"image": "$..."}.')
    return OneCollection.of(await collections.set_member(collection, image, belongs=True))


@routes.delete(f"{_ONE}/images/<id:image>")
@requires(Role.OPERATOR)
@operation(404)
async def remove_member(collection: str, image: str) -> OneCollection:
    """Take an image out of a collection."""
    collections = device().library.collections
    return OneCollection.of(await collections.set_member(collection, image, belongs=False))


@routes.put(f"{_ALL}/_share")
@requires(Role.OPERATOR)
@operation(404)
async def share_collection(body: Body[Sharing]) -> OneCollection:
    """Make an expiring link to a collection, in place of any earlier one, or revoke that."""
    sharing = await body.read()
    seconds = None if sharing.revoke else sharing.expires_in
    return OneCollection.of(*await device().library.collections.share(sharing.id, seconds))
