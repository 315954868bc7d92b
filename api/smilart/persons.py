"""The routes that list, add, read, name and delete persons."""

from msgspec import Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import Reply, operation
from api.http.query import Params
from api.http.uploads import Json
from api.smilart import views
from api.smilart.options import PersonsQuery
from appliance.settings.roles import Role
from limen_client.wire import Person, media_type

routes = Blueprint("persons", __name__)


class PersonChange(Struct):
    """A person's new `name`, in any script. Null removes it. No other field can be changed."""

    name: str | None


@routes.get("/persons")
@requires(Role.OPERATOR)
@operation(media=media_type("persons"))
async def list_persons(query: Params[PersonsQuery]) -> Reply[list[str]]:
    """List the ids of persons, in the order of their creation."""
    params = query.read()
    containing = params.filter_by_person_id_substring
    ids, total = await device().persons.ids(containing, params.limit, params.offset)
    # The specification spells this header in both ways.
    return Reply(ids, {f"X-{name}-TotalPersons": str(total) for name in ("Smilart", "Similar")})


@routes.post("/persons")
@routes.put("/persons/<id:person_id>")
@routes.put("/persons/", defaults={"person_id": ""})
@requires(Role.OPERATOR)
@operation(201, 400, 409, 507, media=media_type("person"))
async def add_person(person_id: str | None = None) -> Person:
    """Add a person. `PUT` takes an id, and `POST` makes one."""
    return views.of_person(await device().persons.add(person_id))


@routes.get("/persons/<id:person_id>")
@requires(Role.OPERATOR)
@operation(404, media=media_type("person"))
async def get_person(person_id: str) -> Person:
    """Read a person."""
    return views.of_person(await device().persons.get(person_id))


@routes.patch("/persons/<id:person_id>")
@requires(Role.OPERATOR)
@operation(404, 409, 507, media=media_type("person"))
async def change_person(person_id: str, body: Json[PersonChange]) -> Person:
    """Set or remove a person's name. This route is Limen's addition."""
    change = await body.read()
    return views.of_person(await device().persons.set_name(person_id, change.name))


@routes.delete("/persons")
@routes.delete("/persons/<id:person_id>")
@requires(Role.OPERATOR)
@operation(404)
async def delete_persons(person_id: str | None = None) -> None:
    """Erase a person, or with no id in the path everyone."""
    await device().persons.delete(person_id)
