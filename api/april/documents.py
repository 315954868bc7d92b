"""Aging documents."""

from quart import Blueprint, Response

from api import replies
from api.april import callers, uris, views
from api.april.bodies import NewDocument
from api.april.callers import admits
from api.april.paging import Paging
from api.april.uris import DOCUMENT, USER
from api.context import device
from api.paths import number_in
from api.uploads import json_body
from appliance.aging.documents import FIELDS
from appliance.aging.users import Standing

routes = Blueprint("april_documents", __name__)


@routes.post(f"{USER}/documents")
@admits(Standing.GUEST)
async def create(email: str) -> Response:
    user, body = await callers.subject(email), await json_body(NewDocument)
    document = await device().aging.documents.create(
        user, callers.current().user, body.image, body.document, detect=bool(body.detect_points)
    )
    response = replies.json(views.of_document(user.email, document), status=201)
    response.headers["Location"] = uris.of_document(user.email, document.key)
    return response


@routes.get(f"{USER}/documents")
@admits(Standing.GUEST)
async def list_documents(email: str) -> Response:
    user, paging = await callers.subject(email), Paging(FIELDS, FIELDS)
    page = await device().aging.documents.page(user, paging.listing)
    items = [views.of_document(user.email, document) for document in page.items]
    return paging.reply(f"{uris.of_user(user.email)}/documents", items, page.total)


@routes.get(DOCUMENT)
@admits(Standing.GUEST)
async def retrieve(email: str, document: str) -> Response:
    user = await callers.subject(email)
    found = await device().aging.documents.get(user, number_in(document))
    return replies.json(views.of_document(user.email, found))


@routes.get(f"{DOCUMENT}/status")
@admits(Standing.GUEST)
async def status(email: str, document: str) -> Response:
    found = await device().aging.documents.get(await callers.subject(email), number_in(document))
    return replies.json({"status": found.status})


@routes.delete(DOCUMENT)
@admits(Standing.GUEST)
async def remove(email: str, document: str) -> Response:
    await device().aging.documents.remove(await callers.subject(email), number_in(document))
    return replies.empty(200)
