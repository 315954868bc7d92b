"""The photo booth's WebSocket, which reports progress and then sends the photos."""

from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.query import Params
from api.smilart.match_resolver import MatchResolver
from api.smilart.message_builder import MessageBuilder
from api.smilart.options import BoothQuery
from api.smilart.sockets import Channel, Close, camera_socket
from appliance.booth.session import BoothSession, Done, Progress
from appliance.cameras.feed import AnalysedFrame, Feed
from appliance.cameras.frame import Jpeg
from appliance.errors import Conflict
from appliance.settings.roles import Role
from limen_client import wire
from pipeline.ipc.messages import Requirements

routes = Blueprint("booth", __name__)


@routes.websocket("/cameras/<id:camera_id>/photobooth")
@requires(Role.OPERATOR, stream=True)
@camera_socket("photobooth")
async def photo_booth(channel: Channel, query: Params[BoothQuery]) -> None:
    """Collect a good photo of each head pose, over a WebSocket."""
    params, defaults = query.read(), device().settings.photo_booth
    subscribed, face_crops = params.subscribe, params.detect_face == "jpeg"
    area = params.area_of_interest or defaults.area_of_interest
    seconds = params.time_limit or defaults.time_limit
    resolver = MatchResolver(device().persons, 0, match_faces=False, identity_faces=False)
    builder = MessageBuilder(channel, resolver, subscribed, None, face_crops, head_poses=True)

    feed = Feed(
        Requirements(builder.needs_pixels), None, device().metrics, lambda _: "detect" in subscribed
    )
    session = BoothSession(area, seconds, feed, device().vision, device().persons.roster)
    try:
        with device().booths.running(channel.camera, session):
            event = channel.event()
            scheme = {"grid3x3": {"areaOfInterest": area.value}}
            event.start_options = wire.StartOptions(seconds, scheme)
            await channel.send(event)
            done = await _report(session, builder)
    except Conflict as error:
        raise Close(4002, str(error)) from None

    event = channel.event()
    photos = [wire.Image("image/jpeg", Jpeg(photo).base64) for photo in done.photos]
    event.done = wire.Done(done.progress.percentage, photos, done.ending.value)
    await channel.send(event)


async def _report(session: BoothSession, builder: MessageBuilder) -> Done:
    channel = builder.channel
    while not isinstance(update := await session.next(), Done):
        if isinstance(update, AnalysedFrame):
            await channel.send(await builder.build(update))
        elif "progress" in builder.subscribed:
            event = channel.event()
            event.progress = _progress(update)
            await channel.send(event)
    return update


def _progress(progress: Progress) -> wire.Progress:
    poses = [wire.PoseProgress(p.value, share) for p, share in progress.by_position.items()]
    return wire.Progress(progress.percentage, poses)
