"""The JSON of the Smilart Web API. The device sends these very types. Times are Unix ms."""

import base64

from msgspec import Struct


def media_type(name: str) -> str:
    return f"application/vnd.com.smilart.helios.{name}+json"


class Message(Struct, rename="camel", omit_defaults=True, kw_only=True):
    """The base of the Smilart types: names in camel case, and no empty optional fields."""


class Person(Message):
    """Someone who is enrolled on the device. Times are Unix ms. `name` is Limen's addition."""

    id: str
    creation_time: int
    modification_time: int
    name: str | None = None


class NamedPerson(Struct):
    """A person's id, with their name or else null."""

    id: str
    name: str | None


class PersonPage(Struct):
    """One page of people, and their number on all pages."""

    persons: list[NamedPerson]
    total: int


class DeviceToken(Message):
    """A device token without its secret. Only a kiosk has `cameras`."""

    name: str
    role: str
    created_at: int
    cameras: list[str] | None = None


class PhotoWarning(Message):
    """Why a new photo may show the wrong person. It is Limen's addition.

    `kind` is `unlikeOthers`, or else `sameAsOther`, and then `personId` has this face already.
    """

    kind: str
    score: float
    message: str
    person_id: str | None = None


class Photo(Message):
    """One of a person's photos. It is `autoSampled` if adaptive verification took it.

    Only the answer to adding it has `warnings`, and only if there are any.
    """

    id: str
    creation_time: int
    auto_sampled: bool
    warnings: list[PhotoWarning] | None = None


class Mistake(Message):
    """The photos of a checked batch that should be left out for one reason, by their `labels`.

    `kind` is `unlikeOthers`, `severalPeople` or `sameAsOther`. `otherId` has the same face.
    """

    kind: str
    person_id: str
    labels: list[str]
    score: float
    message: str
    other_id: str | None = None


class Mistakes(Message):
    """What the check of a batch has found."""

    mistakes: list[Mistake]


class EnrolledMistake(Message):
    """Enrolled photos that are in doubt, for a reason like that of a `Mistake`.

    Compare them with the person's `ownPhotoId`, and with `otherPhotoId` of the person `otherId`.
    """

    kind: str
    person_id: str
    photo_ids: list[str]
    score: float
    message: str
    own_photo_id: str | None = None
    other_id: str | None = None
    other_photo_id: str | None = None


class EnrolmentScan(Message):
    """The first `mistakes` of the last finished scan, and the `total` of them.

    It is `current` if nobody has changed since. While one is `running`, `progress` is from 0 to 1.
    """

    running: bool
    current: bool
    mistakes: list[EnrolledMistake]
    total: int
    progress: float | None = None
    problem: str | None = None


class Camera(Message):
    """A camera's state: `active` unless it is paused, and `running` while frames arrive."""

    id: str
    active: bool
    running: bool


class Image(Message):
    """A JPEG inside a message, with its bytes in Base64."""

    content_type: str
    data: str  # Base64

    def jpeg(self) -> bytes:
        return base64.b64decode(self.data)


class Rectangle(Message):
    """The box around a face and the positions of its eyes, in pixels from the top left.

    The left eye is the one on the picture's left.
    """

    top: int
    left: int
    right: int
    bottom: int
    left_eye_top: int
    left_eye_left: int
    right_eye_top: int
    right_eye_left: int


class Detect(Rectangle):
    """A face in a camera's frame. Its `id` stays the same while the face is tracked.

    `flaw` is Limen's addition: it says why the face is too poor to recognise.
    """

    id: str = ""
    head_pose: str | None = None
    detect_face: Image | None = None
    flaw: str | None = None


class Match(Message):
    """An enrolled photo that resembles a face. A higher `correlation` means more alike."""

    correlation: float
    person_id: str
    photo_id: str
    database_face: Image | None = None
    person_name: str | None = None


class Correlation(Message):
    """The closest matches, the best first, of the detected face with this `id`."""

    id: str
    matches: list[Match]


class Liveness(Message):
    """Whether a face is a live person's, and not a print or a screen. It is Limen's addition.

    It has a `score` from 0 to 1, or else a `reason` why Limen cannot tell: `small`, `dark`, `grey`,
    `blurred`, `turned`, `checking` or `noModel`. With a reason, `live` is false.
    """

    live: bool
    score: float | None = None
    reason: str | None = None


class Identification(Message):
    """Who a face is: the match whose `correlation` has reached the `threshold`.

    In a photo analysis, a face that nobody matches has the threshold alone.
    """

    threshold: float
    id: str | None = None
    correlation: float | None = None
    person_id: str | None = None
    photo_id: str | None = None
    database_face: Image | None = None
    liveness: Liveness | None = None
    person_name: str | None = None


class FrameMeta(Message):
    """The size in pixels of a frame as it is sent, after any scaling."""

    width: int
    height: int


class Frame(Message):
    """A camera's picture, scaled to the size that the client asked for."""

    meta: FrameMeta
    image: Image


class StartOptions(Message):
    """The time limit and the poses of a booth session, sent in its first message."""

    time_limit_seconds: int
    scheme: dict[str, dict[str, str]]


class PoseProgress(Message):
    """How much of one head pose the photo booth has collected."""

    named_position: str
    collected_percentage: int


class Progress(Message):
    """How far the photo booth has come, in all and for each pose."""

    progress_percentage: int
    per_pose_statistics: list[PoseProgress]


class Done(Message):
    """The photo booth's last message, with the best photo of each pose that it has.

    `description` is `complete`, `timeLimitExceeded` or `terminated`.
    """

    progress_percentage: int
    photos: list[Image]
    description: str


class Challenge(Message):
    """A prompt of the liveness check: show `instruction` to the person.

    `failure` says why the steps have started over. With `pause_seconds`, too many have failed, and
    the next prompt comes after that time. This message is Limen's addition to the Smilart API.
    """

    named_position: str
    instruction: str
    step: int
    steps: int
    failure: str | None = None
    pause_seconds: int | None = None


class Event(Message):
    """One message of a camera's WebSocket. Which parts it has depends on the subscription.

    `sequence` counts from 1, and `timestamp` is in Unix ms. `detects`, `correlations` and
    `identifications` are keyed by the id of the detected face.
    """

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
    liveness: Liveness | None = None


class Cutting(Rectangle):
    """A face cropped from an analysed photo, with its position in the pixels of that crop."""

    detected_face: Image | None = None


class PhotoDetect(Message):
    """Where a face is in an analysed photo, with its crop if that was asked for.

    `flaw` is Limen's addition: it says why the face is too poor to recognise.
    """

    face: Rectangle
    cutting: Cutting | None = None
    flaw: str | None = None


class AnalysedFace(Message):
    """One face of an analysed photo, with a part for each operation that was asked for."""

    detect: PhotoDetect | None = None
    correlations: list[Match] | None = None
    identification: Identification | None = None
    liveness: Liveness | None = None


class Analysis(Message):
    """The faces found in an uploaded photo, the largest first."""

    faces: list[AnalysedFace]
