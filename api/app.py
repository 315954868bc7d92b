"""Puts the routes together."""

from quart import Response
from quart_trio import QuartTrio
from werkzeug.exceptions import HTTPException

from api import access, replies
from api.april import contract as april
from api.asgi import IdConverter
from api.device import cameras as device_cameras
from api.device import health
from api.smilart import adaptive, analysis, booth, cameras, events, persons, photos, verification
from api.streams import Streams
from api.uploads import UploadBudget
from appliance.device import Device
from appliance.errors import Refusal
from pipeline.photos.jpeg import MOST_BYTES


def create_app(device: Device, streams: Streams) -> QuartTrio:
    app = QuartTrio("limen", static_folder=None, root_path="/")
    app.config.update(MAX_CONTENT_LENGTH=MOST_BYTES, PROVIDE_AUTOMATIC_OPTIONS=False)
    app.extensions.update(device=device, streams=streams, uploads=UploadBudget())
    app.url_map.converters["id"] = IdConverter
    app.url_map.merge_slashes = False

    app.before_request(access.answer_preflight)
    app.before_request(access.authorise)
    app.before_websocket(access.authorise)

    # By path and not by blueprint, as a request that matches no route belongs to none.
    @app.errorhandler(Refusal)
    async def refuse(error: Refusal) -> Response:
        return await (april.refusal if april.is_called() else replies.refusal)(error)

    @app.errorhandler(HTTPException)
    async def fail(error: HTTPException) -> Response:
        return await (april.http_error if april.is_called() else replies.http_error)(error)

    @app.after_request
    async def finish(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers.setdefault("Cache-Control", "no-store")
        access.share_with_allowed_origin(response)
        device.metrics.responses.labels(response.status_code).inc()
        return response

    for own in (health, device_cameras):
        app.register_blueprint(own.routes)
    for smilart in (persons, photos, cameras, events, verification, booth, analysis, adaptive):
        app.register_blueprint(smilart.routes, url_prefix="/api")
    april.register(app)
    return app
