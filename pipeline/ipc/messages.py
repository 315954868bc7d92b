"""Everything that travels on the bus.

People and photos are known here only by their keys, which are never used twice. Times are
seconds on the monotonic clock, which all processes share.
"""

import time
from enum import Enum

from msgspec import Struct

from pipeline.faces.head_pose import Position
from pipeline.geometry import Face, Pose, Size

MAX_MATCHES = 100  # for one face
MAX_FACES = 64  # in one photo


class FrameNotice(Struct, frozen=True, array_like=True):
    """Where a frame lies in shared memory. `ring` also names the run of its capture process."""

    camera: str
    sequence: int
    captured_at: float
    ring: str
    slot: int
    size: Size
    planes: tuple[tuple[int, int], ...]  # the offset and the stride of Y, U and V
    bt709: bool
    full_range: bool

    def age(self) -> float:
        return time.monotonic() - self.captured_at


class CameraReport(Struct, frozen=True):
    """`frames` counts those since the last report. With a `problem`, there are none."""

    camera: str
    frames: int = 0
    size: Size | None = None
    problem: str | None = None


class Flaw(Enum):
    """Why a face is not good enough to be named."""

    SMALL = "small"
    BLURRED = "blurred"
    TURNED = "turned"


class Match(Struct, frozen=True, array_like=True):
    person: int
    photo: int
    score: float


class Measurements(Struct, frozen=True, array_like=True):
    """What the mesh says of a face. `pipeline.faces.quality` defines the measures."""

    pose: Pose
    position: Position
    sharpness: float
    lighting: float
    enrollable: bool
    shape: bytes  # see `pipeline.faces.parallax`
    mirrored: bool  # the picture is; `pose` and `position` are as if it were not


class Observation(Struct, array_like=True):
    """One face in one picture. Each stage fills in its own fields."""

    track: int
    face: Face
    flaw: Flaw | None = None
    matches: list[Match] = []  # the best photo of each person, the best person first
    fresh: bool = False  # embedded from this very picture
    embedding: bytes | None = None  # float32; sent when fresh and demanded
    measurements: Measurements | None = None  # sent when demanded; of this picture if `fresh`
    identity: Match | None = None


class FrameAnalysis(Struct, array_like=True):
    """One frame on its way through the stages; the largest face comes first."""

    frame: FrameNotice
    faces: list[Observation]
    threshold: float = 1.0  # of identification
    resemblance: float = 0.0  # see `Gallery.resemblance`

    @property
    def camera(self) -> str:
        return self.frame.camera


class Requirements(Struct, frozen=True):
    """What a client of a camera needs beyond boxes and names, or what all its clients do."""

    pixels: bool = False  # kept by main, for pictures
    matches: int = 0  # for each face
    embeddings: bool = False  # a fresh one from every frame
    poses: bool = False  # the measurements of every face
    mirrored: bool = False  # so that left and right stay the person's own


class SetRequirements(Struct, frozen=True, tag=True):
    """Tells vision what the clients of a camera need, until the next such command."""

    camera: str
    requirements: Requirements


class ForgetCamera(Struct, frozen=True, tag=True):
    """The camera has stopped, so its frames and tracks can be let go."""

    camera: str


class AddTemplates(Struct, frozen=True, tag=True):
    photos: list[int]
    persons: list[int]
    templates: bytes  # float32, one row for each photo


class RemoveTemplates(Struct, frozen=True, tag=True):
    photos: list[int]


class Barrier(Struct, frozen=True, tag=True):
    """Sent back once every earlier command has been applied."""

    request: int


class Enrol(Struct, frozen=True, tag=True):
    request: int
    deadline: float
    jpeg: bytes


class Analyse(Struct, frozen=True, tag=True):
    request: int
    deadline: float
    jpeg: bytes
    max_faces: int
    matches: int  # with 0, faces are detected only
    face_crops: bool


class Enrolled(Struct, frozen=True, tag=True):
    request: int
    photo: bytes  # the JPEG to store
    portrait: bytes  # a JPEG of the face alone
    template: bytes


class FaceCrop(Struct, frozen=True):
    """A face cut from its picture. `face` is in the cutting's pixels."""

    jpeg: bytes
    size: Size
    face: Face


class PhotoAnalysis(Struct, frozen=True, tag=True):
    """The largest face comes first. `face_crops` is empty, or has one for each face."""

    request: int
    size: Size
    faces: list[Observation]
    face_crops: list[FaceCrop]
    threshold: float


class PhotoFault(Enum):
    """Why a photo is refused."""

    EMPTY = "empty"
    UNREADABLE = "unreadable"
    TOO_LARGE = "too large"
    NO_USABLE_FACE = "no usable face"


class Refused(Struct, frozen=True, tag=True):
    request: int
    fault: PhotoFault
    reason: str


class Heartbeat(Struct, frozen=True, tag=True):
    """Sent every second for as long as no stage is stuck."""


class SelfTestFailed(Struct, frozen=True, tag=True):
    """Sent in place of every heartbeat, by a vision that serves nothing."""

    problem: str


Command = (
    SetRequirements | ForgetCamera | AddTemplates | RemoveTemplates | Barrier | Enrol | Analyse
)
Answer = Barrier | Enrolled | PhotoAnalysis | Refused
Reply = Answer | Heartbeat | SelfTestFailed
