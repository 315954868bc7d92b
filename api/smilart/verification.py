"""Verification: is the person before the camera the one they claim to be?"""

from quart import Blueprint

from api.access import requires
from api.context import device
from api.query import BadEntry, current_query
from api.smilart import options
from api.smilart.composer import Composer
from api.smilart.naming import Naming
from api.smilart.sockets import Channel, Close, camera_socket
from api.smilart.views import ChallengeView
from appliance.access.roles import Role
from appliance.cameras.feed import Feed, Moment, Needs
from appliance.errors import NotFound
from appliance.verification.attempt import Attempt, Claim, Verified
from appliance.verification.liveness import Challenge
from appliance.verification.thresholds import Strictness
from pipeline.head_pose import Position

routes = Blueprint("verification", __name__)
_KINDS = ("frame", "detect", "correlation")
_INSTRUCTIONS = {
    Position.FORWARD: "Look at the camera",
    Position.LEFT: "Turn your head to your left",
    Position.RIGHT: "Turn your head to your right",
    Position.UP: "Tilt your head up",
}


@routes.websocket("/cameras/<id:camera_id>/verify")
@requires(Role.VIEWER, stream=True)
@camera_socket("verification")
async def verify(channel: Channel) -> None:
    query, persons = current_query(), device().persons
    subscribed = query.words("subscribe", _KINDS, ("frame", "detect"), empty=True)
    bounds = query.choice("frame_size", options.FRAME_SIZES, options.FRAME_SIZES["medium"])
    naming = Naming(
        persons,
        options.DEFAULT_MATCHES * ("correlation" in subscribed),
        match_faces=options.wants_image(query, "correlation_face"),
        identity_faces=False,
    )
    composer = Composer(
        channel, naming, subscribed, bounds, options.wants_image(query, "detect_face")
    )
    rate = options.message_rate(query)
    person_id, threshold_name = query.text("person_id"), query.text("threshold_name")
    # A client may ask for liveness, but cannot waive what the camera demands.
    liveness = query.choice("liveness", {"true": True, "false": False}, False)
    liveness |= channel.camera.settings.liveness
    query.finish()
    if person_id is None:
        raise BadEntry("person_id", "", "it is required")

    feed = Feed(Needs(composer.needs_pixels), rate, device().metrics, lambda _: bool(subscribed))
    try:
        claim = Claim(await persons.likeness(person_id), _strictness(threshold_name), liveness)
        with device().verifier.running(channel.camera, claim, feed) as attempt:
            await _report(attempt, composer)
    except NotFound as error:
        raise Close(4002, str(error)) from None


def _strictness(name: str | None) -> Strictness:
    if name is None:
        return Strictness.NORMAL
    if name.upper() not in Strictness.__members__:
        raise Close(4003, f"Unknown threshold name: {name}")
    return Strictness[name.upper()]


async def _report(attempt: Attempt, composer: Composer) -> None:
    """Returns once the outcome has been sent."""
    channel = composer.channel
    while True:
        news = await attempt.next()
        if isinstance(news, Moment):
            await channel.send(await composer.compose(news))
        elif isinstance(news, Challenge):
            event = channel.event()
            words, failure = _INSTRUCTIONS[news.position], news.failure and news.failure.value
            event.challenge = ChallengeView(
                news.position.value, words, news.step, news.steps, failure
            )
            await channel.send(event)
        elif isinstance(news, Verified):
            event = await composer.compose(news.moment)
            event.verified = composer.naming.identification(
                news.match, news.threshold, str(news.face.track)
            )
            if event.verified:
                return await channel.send(event)
            attempt.resume()  # The photo that matched has just been deleted.
        else:
            event = channel.event()
            event.terminated = {}
            return await channel.send(event)
