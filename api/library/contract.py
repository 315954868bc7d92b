"""The library's routes, and the envelope of its errors."""

from quart import Response

from api.http import replies
from api.http.contracts import Contract, Failure, with_challenge
from api.library import PIXELS, PREFIX, collections, images, pixels
from api.library.views import LibraryError
from appliance.library.dates import BadSelector

# By HTTP status. Clients rely on these numbers: never change one.
ERROR_CODES = {400: 100, 401: 101, 403: 102, 404: 103, 405: 104, 408: 105, 409: 106, 413: 107}
ERROR_CODES |= {415: 108, 422: 109, 429: 110, 503: 111, 507: 112}
BAD_SELECTOR, OTHER = 120, 199


def _report(failure: Failure) -> Response:
    usual = ERROR_CODES.get(failure.status, OTHER)
    code = BAD_SELECTOR if isinstance(failure.cause, BadSelector) else usual
    body = LibraryError(error_code=code, error_message=failure.message)
    return with_challenge(replies.json(body, status=failure.status))


LIBRARY = Contract("Library", PREFIX, [images.routes, collections.routes], _report, LibraryError)
LIBRARY_PIXELS = Contract("Library", PIXELS, [pixels.routes], hides_paths=True)
