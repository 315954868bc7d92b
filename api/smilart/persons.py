"""Persons."""

from quart import Blueprint, Response

from api import replies
from api.access import requires
from api.context import device
from api.query import current_query
from api.smilart.views import PersonView, vendor_json
from appliance.access.roles import Role

routes = Blueprint("persons", __name__)


@routes.get("/persons")
@requires(Role.OPERATOR)
async def list_persons() -> Response:
    query = current_query()
    ids, total = await device().persons.ids(
        query.text("filter_by_person_id_substring") or "",
        query.integer("limit", least=0),
        query.integer("offset", least=0) or 0,
    )
    response = vendor_json("persons", ids)
    # The specification spells this header in both ways.
    response.headers["X-Smilart-TotalPersons"] = str(total)
    response.headers["X-Similar-TotalPersons"] = str(total)
    return response


@routes.post("/persons")
@routes.put("/persons/<id:person_id>")
@routes.put("/persons/", defaults={"person_id": ""})
@requires(Role.OPERATOR)
async def add_person(person_id: str | None = None) -> Response:
    return vendor_json("person", PersonView.of(await device().persons.add(person_id)), status=201)


@routes.get("/persons/<id:person_id>")
@requires(Role.OPERATOR)
async def get_person(person_id: str) -> Response:
    return vendor_json("person", PersonView.of(await device().persons.get(person_id)))


@routes.delete("/persons")
@routes.delete("/persons/<id:person_id>")
@requires(Role.OPERATOR)
async def delete_persons(person_id: str | None = None) -> Response:
    await device().persons.delete(person_id)
    return replies.empty()
