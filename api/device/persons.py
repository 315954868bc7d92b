"""The routes that find and add people by their names."""

from typing import Annotated

from msgspec import Meta, Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from api.http.uploads import Json
from api.smilart import views
from appliance.errors import Invalid
from appliance.persons.ids import id_for
from appliance.persons.names import MAX_NAME_LENGTH, checked_name
from appliance.settings.roles import Role
from limen_client.wire import NamedPerson, Person, PersonPage

routes = Blueprint("named_persons", __name__)
MAX_PAGE = 1000


class PersonSearch(Struct):
    """Words that must all be in the id or the name, whatever their case and accents, and a page."""

    search: Annotated[str, Meta(max_length=4 * MAX_NAME_LENGTH)] = ""
    limit: Annotated[int, Meta(ge=0, le=MAX_PAGE)] = 100
    offset: Annotated[int, Meta(ge=0)] = 0


class NewPerson(Struct, forbid_unknown_fields=True):
    """Someone to add. Without an `id`, the device makes one from the `name`."""

    name: str | None = None
    id: str | None = None


@routes.get("/api/device/persons")
@requires(Role.OPERATOR)
@operation()
async def search_persons(query: Params[PersonSearch]) -> PersonPage:
    """List or search people with their names, in the order of their creation."""
    asked = query.read()
    found, total = await device().persons.search(asked.search, asked.limit, asked.offset)
    return PersonPage([NamedPerson(*each) for each in found], total)


@routes.post("/api/device/persons")
@requires(Role.OPERATOR)
@operation(201, 409, 507)
async def add_named_person(body: Json[NewPerson]) -> Person:
    """Add a person with a name."""
    new = await body.read()
    if (name := checked_name(new.name)) is None and new.id is None:
        raise Invalid("Give the person a name, an id, or both.")
    person_id = id_for(name or "") if new.id is None else new.id
    return views.of_person(await device().persons.add(person_id, name))
