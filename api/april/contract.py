"""The routes under the prefix, and the Uniform Response that every error there takes."""

import logging

from quart import Quart, Response
from werkzeug.exceptions import HTTPException

from api import replies
from api.april import accounts, documents, images, logins, promotions, results, steps
from api.april.uris import PREFIX
from api.april.views import uniform
from api.context import caller
from appliance.errors import Refusal

log = logging.getLogger(__name__)


def register(app: Quart) -> None:
    for part in (accounts, logins, promotions, images, documents, steps, results):
        app.register_blueprint(part.routes, url_prefix=PREFIX)


def is_called() -> bool:
    return f"{caller().path}/".startswith(f"{PREFIX}/")


async def refusal(error: Refusal) -> Response:
    status = replies.status_of(error)
    response = uniform(str(error), 400 if status == 422 else status)  # The contract has no 422.
    if status == 401 and caller().path != f"{PREFIX}/login":
        # At the form, a challenge would make the browser ask again in a box of its own.
        response.headers["WWW-Authenticate"] = 'Basic realm="April", charset="UTF-8"'
    elif status == 429:
        response.headers["Retry-After"] = "5"
    elif status == 503:
        log.error("%s", error)
        return uniform("The device's storage is out of order. Its log says more.", status)
    return response


async def http_error(error: HTTPException) -> Response:
    response = uniform(error.description or error.name, error.code or 500)
    response.headers.extend((k, v) for k, v in error.get_headers() if k != "Content-Type")
    return response
