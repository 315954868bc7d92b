"""The routes that list, read, download and remove aging results."""

from quart import Blueprint, Response

from api.april import callers, uris
from api.april.callers import admits
from api.april.fields import Args
from api.april.forms import PageQuery
from api.april.paging import Paginated, Paging
from api.april.uris import DOCUMENT, USER
from api.april.views import ResultView
from api.http.access import public
from api.http.context import device
from api.http.operations import operation
from appliance.aging.archive import zipped
from appliance.aging.results import FIELDS, ORDERS
from appliance.aging.statuses import Progress
from appliance.aging.users import Standing, folded
from appliance.errors import NotFound
from appliance.support.ids import number_in

routes = Blueprint("april_results", __name__)
_RESULT = f"{DOCUMENT}/results/<id:result>"
_DOWNLOAD_SECONDS = 600


@routes.get(f"{USER}/documents/results")
@admits(Standing.GUEST)
@operation(404)
async def of_user(email: str, query: Args[PageQuery]) -> Paginated[ResultView]:
    """List all of a user's results."""
    user, paging = await callers.subject(email), Paging(query.read(), ORDERS, FIELDS)
    page = await device().aging.results.page(user, paging.listing)
    items = [ResultView.of(user.email, result, with_document=True) for result in page.items]
    return paging.reply(f"{uris.of_user(user.email)}/documents/results", items, page.total)


@routes.get(f"{DOCUMENT}/results")
@admits(Standing.GUEST)
@operation(404)
async def of_document(email: str, document: str) -> list[ResultView]:
    """List a document's results."""
    user = await callers.subject(email)
    results = await device().aging.results.of_document(user, number_in(document))
    return [ResultView.of(user.email, result) for result in results]


@routes.get(_RESULT)
@public
@operation(404)
async def retrieve(email: str, document: str, result: str) -> ResultView:
    """Read a result. Its number cannot be guessed, so its URI can be shared."""
    found = await device().aging.results.get(email, number_in(document), number_in(result))
    return ResultView.of(folded(email), found)


@routes.get(f"{_RESULT}.zip")
@admits(Standing.GUEST)
@operation(404, media="application/zip")
async def download(email: str, document: str, result: str) -> Response:
    """Download all of a result's images."""
    found = await device().aging.results.get(email, number_in(document), number_in(result))
    if found.progress is not Progress.DONE:
        raise NotFound(f"The result has no images: its status is {found.progress.value}.")
    response = Response(zipped(found, device().aging.images), content_type="application/zip")
    response.headers["Content-Disposition"] = f'attachment; filename="aging-{found.id}.zip"'
    response.timeout = _DOWNLOAD_SECONDS
    return response


@routes.delete(_RESULT)
@admits(Standing.GUEST)
@operation(200, 404)
async def remove(email: str, document: str, result: str) -> None:
    """Remove a result."""
    await device().aging.results.remove(email, number_in(document), number_in(result))
