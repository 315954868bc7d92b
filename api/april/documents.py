"""The routes that create, read, list and remove aging documents."""

from quart import Blueprint

from api.april import callers, uris
from api.april.bodies import NewDocument
from api.april.callers import admits
from api.april.fields import Args
from api.april.forms import PageQuery
from api.april.paging import Paginated, Paging
from api.april.uris import DOCUMENT, USER
from api.april.views import DocumentView, StatusView
from api.http.context import device
from api.http.operations import Reply, operation
from api.http.uploads import Json
from appliance.aging.documents import FIELDS
from appliance.aging.users import Standing
from appliance.support.ids import number_in

routes = Blueprint("april_documents", __name__)


@routes.post(f"{USER}/documents")
@admits(Standing.GUEST)
@operation(201, 404, 409, 507)
async def create(email: str, body: Json[NewDocument]) -> Reply[DocumentView]:
    """Make a document of an image. Unless that is the sample, it costs a token."""
    user, new = await callers.subject(email), await body.read()
    document = await device().aging.documents.create(
        user, callers.current().user, new.image, new.document, detect=bool(new.detect_points)
    )
    view = DocumentView.of(user.email, document)
    return Reply(view, {"Location": view.uri})


@routes.get(f"{USER}/documents")
@admits(Standing.GUEST)
@operation(404)
async def list_documents(email: str, query: Args[PageQuery]) -> Paginated[DocumentView]:
    """List a user's documents."""
    user, paging = await callers.subject(email), Paging(query.read(), FIELDS, FIELDS)
    page = await device().aging.documents.page(user, paging.listing)
    items = [DocumentView.of(user.email, document) for document in page.items]
    return paging.reply(f"{uris.of_user(user.email)}/documents", items, page.total)


@routes.get(DOCUMENT)
@admits(Standing.GUEST)
@operation(404)
async def retrieve(email: str, document: str) -> DocumentView:
    """Read a document."""
    user = await callers.subject(email)
    return DocumentView.of(
        user.email, await device().aging.documents.get(user, number_in(document))
    )


@routes.get(f"{DOCUMENT}/status")
@admits(Standing.GUEST)
@operation(404)
async def status(email: str, document: str) -> StatusView:
    """Read how far a document's steps have come."""
    found = await device().aging.documents.get(await callers.subject(email), number_in(document))
    return StatusView(found.status)


@routes.delete(DOCUMENT)
@admits(Standing.GUEST)
@operation(200, 404)
async def remove(email: str, document: str) -> None:
    """Remove a document, with its results."""
    await device().aging.documents.remove(await callers.subject(email), number_in(document))
