"""The query parameters of the contract's resources."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from appliance.settings.booth_areas import Area
from appliance.settings.schema import MAX_BOOTH_SECONDS, LivenessRule
from pipeline.geometry import Size
from pipeline.ipc.messages import MAX_FACES, MAX_MATCHES

FrameSize = Literal["small", "medium", "large", "original"]
FRAME_SIZES: dict[FrameSize, Size | None] = {
    "small": (320, 240),
    "medium": (800, 600),
    "large": (1400, 1050),
    "original": None,
}
DEFAULT_MATCHES = 10
_MAX_MESSAGES_PER_SECOND = 100

Count = Annotated[int, Meta(ge=0)]
Positive = Annotated[int, Meta(ge=1)]
FaceImage = Literal["none", "jpeg"]
Operations = frozenset[Literal["detect", "correlation", "identification", "liveness"]]
Parts = frozenset[Literal["frame", "detect", "correlation", "identification"]]


class PersonsQuery(Struct):
    """The filter and the page of a listing of person ids."""

    filter_by_person_id_substring: str = ""
    limit: Count | None = None
    offset: Count = 0


class MjpegQuery(Struct):
    """The frame size and the highest frame rate of an MJPEG stream."""

    resolution: FrameSize = "original"
    max_fps: Positive | None = None


class _Faces(Struct, kw_only=True, forbid_unknown_fields=True):
    """The parameters that ask for JPEGs of detected faces and of the photos that they match."""

    detect_face: FaceImage = "none"
    correlation_face: FaceImage = "none"


class _Identifying(_Faces, kw_only=True):
    """Adds the parameter, in both its spellings, for a JPEG of the identified person."""

    identification_face: FaceImage = "none"
    identified_face: Annotated[FaceImage, Meta(description="the same as the last")] = "none"

    @property
    def identity_faces(self) -> bool:
        return "jpeg" in (self.identification_face, self.identified_face)


class AnalysisQuery(_Identifying):
    """What to report about an uploaded photo, and for how many faces and matches."""

    operation: Annotated[Operations, Meta(min_length=1)] = frozenset({"detect", "identification"})
    max_persons: Positive = DEFAULT_MATCHES
    max_faces: Positive = MAX_FACES

    @property
    def matches(self) -> int:
        return min(self.max_persons, MAX_MATCHES) * ("correlation" in self.operation)


class EventsQuery(_Identifying):
    """Which parts of each frame's message a client wants, and how often."""

    subscribe: Annotated[Parts, Meta(min_length=1)] = frozenset(
        {"frame", "detect", "identification"}
    )
    required: Annotated[Parts, Meta(description="some of those subscribed to")] = frozenset()
    frame_size: FrameSize = "medium"
    max_mps: Positive | None = None
    correlation_max_persons: Positive = DEFAULT_MATCHES
    identification_throttle: Annotated[int, Meta(ge=1, description="seconds")] | None = None

    @property
    def matches(self) -> int:
        return min(self.correlation_max_persons, MAX_MATCHES) * ("correlation" in self.subscribe)


class VerificationQuery(_Faces):
    """Whom to verify and how strictly, and what to send while the client waits."""

    person_id: str
    subscribe: frozenset[Literal["frame", "detect", "correlation"]] = frozenset({"frame", "detect"})
    frame_size: FrameSize = "medium"
    max_mps: Positive | None = None
    threshold_name: Annotated[str, Meta(description="low, normal or high")] = "normal"
    liveness: LivenessRule = False


class BoothQuery(Struct, forbid_unknown_fields=True):
    """The poses and the time limit of a booth session, and what to send meanwhile."""

    subscribe: frozenset[Literal["detect", "progress"]] = frozenset({"detect"})
    area_of_interest: Area | None = None
    time_limit: Annotated[int, Meta(ge=1, le=MAX_BOOTH_SECONDS, description="seconds")] | None = (
        None
    )
    detect_face: FaceImage = "none"


def message_rate(requested: int | None) -> int | None:
    return requested and min(requested, _MAX_MESSAGES_PER_SECOND)
