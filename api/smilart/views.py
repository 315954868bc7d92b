"""The JSON of the contract."""

from typing import Self

from msgspec import Struct
from quart import Response

from api import replies
from appliance.cameras.camera import Camera
from appliance.cameras.frame import Jpeg
from appliance.persons.records import Person, Photo
from pipeline.geometry import Face, Size


def media_type(name: str) -> str:
    return f"application/vnd.com.smilart.helios.{name}+json"


def vendor_json(name: str, body: object, *, status: int = 200) -> Response:
    return replies.json(body, status=status, content_type=media_type(name))


class View(Struct, rename="camel", omit_defaults=True, kw_only=True):
    pass


class PersonView(View):
    id: str
    creation_time: int
    modification_time: int

    @classmethod
    def of(cls, person: Person) -> Self:
        return cls(person.id, person.created_at, person.modified_at)


class PhotoView(View):
    id: str
    creation_time: int
    auto_sampled: bool

    @classmethod
    def of(cls, photo: Photo) -> Self:
        return cls(photo.id, photo.created_at, photo.sampled_from is not None)


class CameraView(View):
    id: str
    active: bool
    running: bool

    @classmethod
    def of(cls, camera: Camera) -> Self:
        return cls(camera.id, camera.settings.active, camera.health.running)


class Image(View):
    content_type: str
    data: str

    @classmethod
    def of(cls, jpeg: Jpeg | None) -> Self | None:
        return cls("image/jpeg", jpeg.base64) if jpeg else None


class Rectangle(View):
    top: int
    left: int
    right: int
    bottom: int
    left_eye_top: int
    left_eye_left: int
    right_eye_top: int
    right_eye_left: int

    @classmethod
    def of(cls, face: Face, size: Size, scale: float = 1.0) -> Self:
        """`size` is that of the picture after scaling; no position lies outside it."""
        width, height = size
        box, (left_eye, right_eye) = face.box, face.points[:2]
        left, right, left_x, right_x = [
            min(max(round(x * scale), 0), width)
            for x in (box.left, box.right, left_eye[0], right_eye[0])
        ]
        top, bottom, left_y, right_y = [
            min(max(round(y * scale), 0), height)
            for y in (box.top, box.bottom, left_eye[1], right_eye[1])
        ]
        return cls(top, left, right, bottom, left_y, left_x, right_y, right_x)


class Detect(Rectangle):
    id: str = ""
    head_pose: str | None = None
    detect_face: Image | None = None
    flaw: str | None = None  # our addition


class MatchView(View):
    correlation: float
    person_id: str
    photo_id: str
    database_face: Image | None = None


class Correlation(View):
    id: str
    matches: list[MatchView]


class Identification(View):
    """In a photo analysis, a face that nobody matches has the threshold alone."""

    threshold: float
    id: str | None = None
    correlation: float | None = None
    person_id: str | None = None
    photo_id: str | None = None
    database_face: Image | None = None


class FrameMeta(View):
    width: int
    height: int


class FrameView(View):
    meta: FrameMeta
    image: Image


class StartOptions(View):
    time_limit_seconds: int
    scheme: dict[str, dict[str, str]]


class PoseProgress(View):
    named_position: str
    collected_percentage: int


class ProgressView(View):
    progress_percentage: int
    per_pose_statistics: list[PoseProgress]


class DoneView(View):
    progress_percentage: int
    photos: list[Image]
    description: str


class ChallengeView(View):
    """Our addition."""

    named_position: str
    instruction: str
    step: int
    steps: int
    failure: str | None = None


class Event(View):
    camera: str
    sequence: int
    timestamp: int
    frame: FrameView | None = None
    detects: dict[str, Detect] | None = None
    correlations: dict[str, Correlation] | None = None
    identifications: dict[str, Identification] | None = None
    verified: Identification | None = None
    terminated: dict[str, str] | None = None
    challenge: ChallengeView | None = None
    start_options: StartOptions | None = None
    progress: ProgressView | None = None
    done: DoneView | None = None


class CuttingView(Rectangle):
    detected_face: Image | None = None


class PhotoDetect(View):
    face: Rectangle
    cutting: CuttingView | None = None
    flaw: str | None = None  # our addition


class AnalysedFace(View):
    detect: PhotoDetect | None = None
    correlations: list[MatchView] | None = None
    identification: Identification | None = None


class Analysis(View):
    faces: list[AnalysedFace]
