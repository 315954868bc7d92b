"""The JSON of the Smilart Web API. The device sends these very types. Times are Unix ms."""

import base64

from msgspec import Struct


def media_type(name: str) -> str:
    return f"application/vnd.com.smilart.helios.{name}+json"


class Message(Struct, rename="camel", omit_defaults=True, kw_only=True):
    pass


class Person(Message):
    id: str
    creation_time: int
    modification_time: int


class Photo(Message):
    id: str
    creation_time: int
    auto_sampled: bool


class Camera(Message):
    id: str
    active: bool
    running: bool


class Image(Message):
    content_type: str
    data: str  # Base64

    def jpeg(self) -> bytes:
        return base64.b64decode(self.data)


class Rectangle(Message):
    top: int
    left: int
    right: int
    bottom: int
    left_eye_top: int
    left_eye_left: int
    right_eye_top: int
    right_eye_left: int


class Detect(Rectangle):
    id: str = ""
    head_pose: str | None = None
    detect_face: Image | None = None
    flaw: str | None = None  # our addition


class Match(Message):
    correlation: float
    person_id: str
    photo_id: str
    database_face: Image | None = None


class Correlation(Message):
    id: str
    matches: list[Match]


class Identification(Message):
    """In a photo analysis, a face that nobody matches has the threshold alone."""

    threshold: float
    id: str | None = None
    correlation: float | None = None
    person_id: str | None = None
    photo_id: str | None = None
    database_face: Image | None = None


class FrameMeta(Message):
    width: int
    height: int


class Frame(Message):
    meta: FrameMeta
    image: Image


class StartOptions(Message):
    time_limit_seconds: int
    scheme: dict[str, dict[str, str]]


class PoseProgress(Message):
    named_position: str
    collected_percentage: int


class Progress(Message):
    progress_percentage: int
    per_pose_statistics: list[PoseProgress]


class Done(Message):
    progress_percentage: int
    photos: list[Image]
    description: str


class Challenge(Message):
    """Our addition."""

    named_position: str
    instruction: str
    step: int
    steps: int
    failure: str | None = None


class Event(Message):
    camera: str
    sequence: int
    timestamp: int
    frame: Frame | None = None
    detects: dict[str, Detect] | None = None
    correlations: dict[str, Correlation] | None = None
    identifications: dict[str, Identification] | None = None
    verified: Identification | None = None
    terminated: dict[str, str] | None = None
    challenge: Challenge | None = None
    start_options: StartOptions | None = None
    progress: Progress | None = None
    done: Done | None = None


class Cutting(Rectangle):
    detected_face: Image | None = None


class PhotoDetect(Message):
    face: Rectangle
    cutting: Cutting | None = None
    flaw: str | None = None  # our addition


class AnalysedFace(Message):
    detect: PhotoDetect | None = None
    correlations: list[Match] | None = None
    identification: Identification | None = None


class Analysis(Message):
    faces: list[AnalysedFace]
