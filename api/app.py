"""Builds the Quart app from the routes of every API."""

from collections.abc import Callable
from functools import cache, partial

from quart import Response
from quart_trio import QuartTrio
from werkzeug.exceptions import HTTPException

from api import openapi
from api.april.contract import APRIL
from api.console.contract import CONSOLE, POLICY
from api.device.contract import DEVICE
from api.http import access, cors, shares
from api.http.application import Application
from api.http.context import base_path, caller
from api.http.contracts import Contract
from api.http.downloads import Downloads
from api.http.paths import IdConverter, check_trailing_slash
from api.http.streams import Streams
from api.http.upload_budget import UploadBudget
from api.library.contract import LIBRARY, LIBRARY_PIXELS
from api.smilart.contract import SMILART
from api.store.contract import STORE
from appliance.device import Device
from appliance.errors import Refusal, Unavailable

CONTRACTS = SMILART, APRIL, STORE, LIBRARY, LIBRARY_PIXELS, DEVICE, CONSOLE


def create_app(
    device: Device, streams: Streams, is_on_trial: Callable[[], bool] = bool
) -> QuartTrio:
    app = Application("limen", static_folder=None, root_path="/")
    app.config.update(PROVIDE_AUTOMATIC_OPTIONS=False)
    app.extensions.update(
        device=device, streams=streams, uploads=UploadBudget(), downloads=Downloads()
    )
    app.extensions["openapi"] = cache(partial(openapi.describe, app, CONTRACTS))
    app.url_map.converters["id"] = IdConverter
    app.url_map.merge_slashes = app.url_map.strict_slashes = False

    app.before_request(cors.answer_preflight)
    app.before_request(access.authorise)
    app.before_websocket(access.authorise)
    app.before_request(shares.classify)
    app.before_websocket(shares.classify)
    app.before_request(check_trailing_slash)

    @app.before_request
    async def refuse_changes_on_trial() -> None:
        """If the upgrade were undone, a change that had been acknowledged would be lost."""
        if caller().method not in ("GET", "HEAD") and is_on_trial():
            raise Unavailable("Limen is finishing an upgrade. Try again in a few seconds.")

    @app.errorhandler(Refusal)
    @app.errorhandler(HTTPException)
    async def fail(error: Refusal | HTTPException) -> Response:
        return _contract().failure(error)

    @app.after_request
    async def finish(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers.setdefault("Cache-Control", "no-store")
        if response.mimetype == "text/html":
            response.headers["Content-Security-Policy"] = POLICY
            response.headers["Referrer-Policy"] = "same-origin"
        is_console = access.session_secret() or access.CONSOLE_HEADER in caller().headers
        if response.status_code == 401 and (is_console or access.is_from_other_page()):
            # A page asks for credentials itself; with Basic, the browser would ask too.
            response.headers.set("WWW-Authenticate", 'Bearer realm="Limen"')
        if response.headers.get("Location", "").startswith("/"):
            response.headers["Location"] = base_path() + response.headers["Location"]
        cors.share_with_allowed_origin(response, with_cookies=_contract().shares_cookies)
        device.metrics.responses.labels(response.status_code).inc()
        return response

    for contract in CONTRACTS:
        for part in contract.parts:
            app.register_blueprint(part, url_prefix=contract.prefix)
    return app


def _contract() -> Contract:
    """By path and not by blueprint, as a request that matches no route belongs to none."""
    covering = (each for each in CONTRACTS if each.covers(caller().path))
    return max(covering, key=lambda each: len(each.prefix))
