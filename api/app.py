"""Puts the routes together."""

from quart import Response
from quart_trio import QuartTrio
from werkzeug.exceptions import HTTPException

from api import access
from api.april.contract import APRIL
from api.context import caller
from api.contracts import Contract, plain
from api.device import cameras as device_cameras
from api.device import health, sync
from api.downloads import Downloads
from api.media.contract import LIBRARY, LIBRARY_PIXELS
from api.paths import IdConverter
from api.smilart import adaptive, analysis, booth, cameras, events, persons, photos, verification
from api.store.contract import STORE
from api.streams import Streams
from api.uploads import UploadBudget
from appliance.device import Device
from appliance.errors import Refusal

_SMILART = persons, photos, cameras, events, verification, booth, analysis, adaptive
# The first that covers a path reports its errors.
CONTRACTS = (
    APRIL,
    STORE,
    LIBRARY,
    LIBRARY_PIXELS,
    Contract("/api", [part.routes for part in _SMILART], plain),
    Contract("", [health.routes, device_cameras.routes, sync.routes], plain),
)


def create_app(device: Device, streams: Streams) -> QuartTrio:
    app = QuartTrio("limen", static_folder=None, root_path="/")
    app.config.update(PROVIDE_AUTOMATIC_OPTIONS=False)
    app.extensions.update(
        device=device, streams=streams, uploads=UploadBudget(), downloads=Downloads()
    )
    app.url_map.converters["id"] = IdConverter
    app.url_map.merge_slashes = False

    app.before_request(access.answer_preflight)
    app.before_request(access.authorise)
    app.before_websocket(access.authorise)

    # By path and not by blueprint, as a request that matches no route belongs to none.
    @app.errorhandler(Refusal)
    @app.errorhandler(HTTPException)
    async def fail(error: Refusal | HTTPException) -> Response:
        return next(each for each in CONTRACTS if each.covers(caller().path)).failure(error)

    @app.after_request
    async def finish(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers.setdefault("Cache-Control", "no-store")
        access.share_with_allowed_origin(response)
        device.metrics.responses.labels(response.status_code).inc()
        return response

    for contract in CONTRACTS:
        for part in contract.parts:
            app.register_blueprint(part, url_prefix=contract.prefix)
    return app
