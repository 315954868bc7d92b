"""The routes under the prefix, and the Uniform Response that every error there takes."""

from quart import Response

from api.april import accounts, documents, images, logins, promotions, results, steps
from api.april.uris import PREFIX
from api.april.views import Uniform
from api.http import replies
from api.http.context import caller
from api.http.contracts import Contract, Failure


def _report(failure: Failure) -> Response:
    response = replies.json(Uniform(failure.message, result_code=0), status=failure.status)
    if failure.status == 401 and caller().path.rstrip("/") != f"{PREFIX}/login":
        # At the form, a challenge would make the browser ask again in a box of its own.
        response.headers["WWW-Authenticate"] = 'Basic realm="April", charset="UTF-8"'
    elif failure.status == 429:
        response.headers["Retry-After"] = "5"
    return response


_PARTS = accounts, logins, promotions, images, documents, steps, results
APRIL = Contract(
    "April",
    PREFIX,
    [part.routes for part in _PARTS],
    _report,
    Uniform,
    schemes=("aprilAccount", "deviceToken"),
    denials=(401, 403, 429),
    substitutes={422: 400},
    hides_paths=True,
    shares_cookies=True,
)
