"""Verification: is the person before the camera the one they claim to be?"""

from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.query import Params
from api.smilart import options
from api.smilart.match_resolver import MatchResolver
from api.smilart.message_builder import MessageBuilder
from api.smilart.options import VerificationQuery
from api.smilart.sockets import Channel, Close, camera_socket
from appliance.cameras.feed import AnalysedFrame, Feed
from appliance.errors import NotFound
from appliance.events.recorder import Verified
from appliance.settings.roles import Role
from appliance.verification.attempt import Attempt, Claim
from appliance.verification.liveness import Challenge
from limen_client import wire
from pipeline.faces.head_pose import Position
from pipeline.ipc.messages import Requirements
from pipeline.matching.strictness import Strictness

routes = Blueprint("verification", __name__)
_INSTRUCTIONS = {
    Position.FORWARD: "Look at the camera",
    Position.LEFT: "Turn your head to your left",
    Position.RIGHT: "Turn your head to your right",
    Position.UP: "Tilt your head up",
}


@routes.websocket("/cameras/<id:camera_id>/verify")
@requires(Role.VIEWER, stream=True)
@camera_socket("verification")
async def verify(channel: Channel, query: Params[VerificationQuery]) -> None:
    """Wait until the person before a camera is the one claimed, over a WebSocket."""
    asked, persons = query.read(), device().persons
    subscribed, bounds = asked.subscribe, options.FRAME_SIZES[asked.frame_size]
    resolver = MatchResolver(
        persons,
        options.DEFAULT_MATCHES * ("correlation" in subscribed),
        match_faces=asked.correlation_face == "jpeg",
        identity_faces=False,
    )
    builder = MessageBuilder(channel, resolver, subscribed, bounds, asked.detect_face == "jpeg")
    rate = options.message_rate(asked.max_mps)

    feed = Feed(
        Requirements(builder.needs_pixels), rate, device().metrics, lambda _: bool(subscribed)
    )
    try:
        person_templates = await persons.person_templates(asked.person_id)
        claim = Claim(person_templates, _strictness(asked.threshold_name), asked.liveness)
        with device().verifier.running(channel.camera, claim, feed) as attempt:
            await _report(attempt, builder)
    except NotFound as error:
        raise Close(4002, str(error)) from None


def _strictness(name: str) -> Strictness:
    if name.upper() not in Strictness.__members__:
        raise Close(4003, f"Unknown threshold name: {name}")
    return Strictness[name.upper()]


async def _report(attempt: Attempt, builder: MessageBuilder) -> None:
    """Returns once the outcome has been sent."""
    channel = builder.channel
    while True:
        news = await attempt.next()
        if isinstance(news, AnalysedFrame):
            await channel.send(await builder.build(news))
        elif isinstance(news, Challenge):
            event = channel.event()
            words, failure = _INSTRUCTIONS[news.position], news.failure and news.failure.value
            event.challenge = wire.Challenge(
                news.position.value, words, news.step, news.steps, failure
            )
            await channel.send(event)
        elif isinstance(news, Verified):
            event = await builder.build(news.analysed)
            event.verified = builder.resolver.identification(
                news.match, news.threshold, str(news.face.track)
            )
            if attempt.is_still_valid(news):
                return await channel.send(event)
        else:
            event = channel.event()
            event.terminated = {}
            return await channel.send(event)
