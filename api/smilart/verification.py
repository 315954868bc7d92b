"""Verification: is the person before the camera the one they claim to be?"""

from quart import Blueprint, g

from api.http.access import requires
from api.http.context import device
from api.http.query import Params
from api.smilart import options, views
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
from appliance.verification.passive import NoLivenessModel
from limen_client import wire
from pipeline.faces.head_pose import Position
from pipeline.ipc.messages import Requirements, Verdict
from pipeline.matching.strictness import Strictness

routes = Blueprint("verification", __name__)
_INSTRUCTIONS = {
    Position.FORWARD: "Look at the camera",
    Position.LEFT: "Turn your head to your left",
    Position.RIGHT: "Turn your head to your right",
    Position.UP: "Tilt your head up",
}


@routes.websocket("/cameras/<id:camera_id>/verify")
@requires(Role.KIOSK, stream=True)
@camera_socket("verification")
async def verify(channel: Channel, query: Params[VerificationQuery]) -> None:
    """Wait until the person before a camera is the one claimed, over a WebSocket."""
    params, persons = query.read(), device().persons
    subscribed, bounds = params.subscribe, options.FRAME_SIZES[params.frame_size]
    is_kiosk = g.grant.role is Role.KIOSK
    # A kiosk may claim any id, so correlations would give it anyone's portrait, and a score by
    # which to improve a disguise.
    if is_kiosk and "correlation" in subscribed:
        raise Close(4000, "Unknown query entry: subscribe=correlation (not for a kiosk token)")
    resolver = MatchResolver(
        persons,
        options.DEFAULT_MATCHES * ("correlation" in subscribed),
        match_faces=params.correlation_face == "jpeg",
        identity_faces=False,
    )
    builder = MessageBuilder(channel, resolver, subscribed, bounds, params.detect_face == "jpeg")
    rate = options.message_rate(params.max_mps)

    feed = Feed(
        Requirements(builder.needs_pixels), rate, device().metrics, lambda _: bool(subscribed)
    )
    try:
        templates = await persons.templates_of(params.person_id)
        minimum = Strictness.NORMAL if is_kiosk else Strictness.LOW
        claim = Claim(
            templates, _strictness(params.threshold_name).at_least(minimum), params.liveness
        )
        with device().verifier.running(channel.camera, claim, feed) as attempt:
            await _report(attempt, builder)
    except NoLivenessModel as error:
        raise Close(4004, str(error)) from None
    except NotFound as error:
        raise Close(4002, str(error)) from None


def _strictness(name: str) -> Strictness:
    if name.upper() not in Strictness.__members__:
        raise Close(4003, f"Unknown threshold name: {name}")
    return Strictness[name.upper()]


def _prompt(challenge: Challenge) -> wire.Challenge:
    position, pause = challenge.position, challenge.pause_seconds
    instruction = f"Too many failed tries. Wait {pause} s" if pause else _INSTRUCTIONS[position]
    failure = challenge.failure and challenge.failure.value
    return wire.Challenge(
        position.value, instruction, challenge.step, challenge.steps, failure, pause
    )


async def _report(attempt: Attempt, builder: MessageBuilder) -> None:
    """Returns once the outcome has been sent."""
    channel, prompt = builder.channel, None
    while True:
        update = await attempt.next()
        if isinstance(update, AnalysedFrame):
            await channel.send(await builder.build(update))
        elif isinstance(update, Challenge):
            event = channel.event()
            event.challenge = prompt = _prompt(update)
            await channel.send(event)
        elif isinstance(update, Verdict):
            event = channel.event()
            # With the prompt, as an app may take the first message without one for the outcome.
            event.liveness, event.challenge = views.of_verdict(update), prompt
            await channel.send(event)
        elif isinstance(update, Verified):
            event = await builder.build(update.analysed)
            event.verified = builder.resolver.identification(
                update.match, update.threshold, str(update.face.track), update.face.liveness
            )
            if attempt.is_still_valid(update):
                return await channel.send(event)
        else:
            event = channel.event()
            event.terminated = {}
            return await channel.send(event)
