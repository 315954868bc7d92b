"""Video content analytics: a stream of events from one camera."""

import math

from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.query import Params, current_query
from api.smilart import options
from api.smilart.match_resolver import MatchResolver
from api.smilart.message_builder import MessageBuilder
from api.smilart.options import EventsQuery
from api.smilart.sockets import Channel, camera_socket
from appliance.cameras.feed import AnalysedFrame, Feed
from appliance.settings.roles import Role
from limen_client import wire
from pipeline.ipc.messages import CHECKING, Observation, Requirements

routes = Blueprint("events", __name__)
_KINDS = ("frame", "detect", "correlation", "identification")


class _Throttle:
    """Keeps back the identifications of a person for `seconds` after each one that was sent.

    It also waits for the verdict on a face, so that the one that is sent has it.
    """

    def __init__(self, seconds: int | None) -> None:
        self._seconds = seconds or 0
        self._sent_at: dict[int, float] = {}

    def due(self, analysed: AnalysedFrame) -> list[Observation]:
        analysis = analysed.analysis
        since = analysis.frame.captured_at - self._seconds
        return [
            observation
            for observation in analysis.faces
            if observation.identity
            and not (self._seconds and analysed.liveness_of(observation) == CHECKING)
            and self._sent_at.get(observation.identity.person, -math.inf) <= since
        ]

    def mark_sent(self, analysed: AnalysedFrame, person: int) -> None:
        if self._seconds:
            now = analysed.analysis.frame.captured_at
            self._sent_at = {p: at for p, at in self._sent_at.items() if now - at < self._seconds}
            self._sent_at[person] = now


@routes.websocket("/cameras/<id:camera_id>/vca")
@requires(Role.VIEWER, stream=True)
@camera_socket("vca")
async def subscribe(channel: Channel, query: Params[EventsQuery]) -> None:
    """Receive a message for each frame of a camera, over a WebSocket."""
    params = query.read()
    subscribed, matches = params.subscribe, params.matches
    required = current_query().words("required", subscribed, (), empty=True)
    bounds, rate = options.FRAME_SIZES[params.frame_size], options.message_rate(params.max_mps)
    resolver = MatchResolver(
        device().persons,
        matches,
        match_faces=params.correlation_face == "jpeg",
        identity_faces=params.identity_faces,
    )
    builder = MessageBuilder(channel, resolver, subscribed, bounds, params.detect_face == "jpeg")
    throttle = _Throttle(params.identification_throttle)

    def has_required_parts(analysed: AnalysedFrame) -> bool:
        """Asked before the rate limit, so that a message that would not be sent uses none of it."""
        faces = analysed.analysis.faces
        return not (
            ("detect" in required and not faces)
            or ("correlation" in required and not any(observation.matches for observation in faces))
            or ("identification" in required and not throttle.due(analysed))
        )

    feed = Feed(
        Requirements(
            builder.needs_pixels, only_faces=bool(set(required) - {"frame"}), matches=matches
        ),
        rate,
        device().metrics,
        has_required_parts,
    )
    with channel.camera.watched_by(feed):
        while True:
            analysed = await feed.mailbox.get()
            event = await builder.build(analysed)
            identified = _identifications(analysed, resolver, throttle)
            if "identification" in subscribed:
                event.identifications = {str(view.id): view for view in identified.values()}
            if not required or required <= _parts_in(event):
                for _, person in identified:
                    throttle.mark_sent(analysed, person)
                await channel.send(event)


def _identifications(
    analysed: AnalysedFrame, resolver: MatchResolver, throttle: _Throttle
) -> dict[tuple[int, int], wire.Identification]:
    """By track and person."""
    threshold = analysed.analysis.threshold
    return {
        (observation.track, observation.identity.person): view
        for observation in throttle.due(analysed)
        if observation.identity
        and (
            view := resolver.identification(
                observation.identity,
                threshold,
                str(observation.track),
                analysed.liveness_of(observation),
            )
        )
    }


def _parts_in(event: wire.Event) -> set[str]:
    parts = event.frame, event.detects, event.correlations, event.identifications
    return {kind for kind, part in zip(_KINDS, parts, strict=True) if part}
