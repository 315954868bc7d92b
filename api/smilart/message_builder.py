"""Builds the aggregated message about one frame, as one client asked for it."""

from dataclasses import dataclass

from api.smilart import views
from api.smilart.match_resolver import MatchResolver
from api.smilart.sockets import Channel
from appliance.cameras.feed import AnalysedFrame
from limen_client import wire
from pipeline.geometry import Size


@dataclass(frozen=True)
class MessageBuilder:
    """Turns an analysed frame into a `wire.Event` with the parts that one client wants."""

    channel: Channel
    resolver: MatchResolver
    subscribed: frozenset[str]
    frame_bounds: Size | None
    detect_faces: bool
    head_poses: bool = False

    @property
    def needs_pixels(self) -> bool:
        return "frame" in self.subscribed or (self.detect_faces and "detect" in self.subscribed)

    async def build(self, analysed: AnalysedFrame) -> wire.Event:
        """Names are filled in last, after every await, so that no deleted person is named."""
        frame, faces = analysed.frame, analysed.analysis.faces
        event = self.channel.event(frame.timestamp)
        size = frame.notice.size
        if "frame" in self.subscribed:
            size = frame.size_within(self.frame_bounds)
            if image := views.of_jpeg(await frame.jpeg(self.frame_bounds)):
                event.frame = wire.Frame(wire.FrameMeta(*size), image)

        if "detect" in self.subscribed:
            event.detects = {}
            for observation in faces:
                detect = views.of_face(
                    wire.Detect, observation.face, size, size[0] / frame.notice.size[0]
                )
                detect.id = str(observation.track)
                detect.flaw = observation.flaw and observation.flaw.value
                if self.head_poses:
                    if observation.measurements is None:
                        continue  # Its pose is measured in one of the next frames.
                    detect.head_pose = observation.measurements.position.value
                if self.detect_faces:
                    detect.detect_face = views.of_jpeg(await frame.face_crop(observation.face))
                event.detects[detect.id] = detect

        await self.resolver.fetch_faces(faces)
        if frame.is_withdrawn():  # The privacy masks have changed during an await.
            event.frame = None
            for detect in (event.detects or {}).values():
                detect.detect_face = None
        if "correlation" in self.subscribed:
            event.correlations = {
                str(observation.track): wire.Correlation(str(observation.track), matches)
                for observation in faces
                if (matches := self.resolver.matches(observation))
            }
        return event
