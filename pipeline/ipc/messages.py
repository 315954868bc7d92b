"""Everything that travels on the bus.

People and photos are known here only by their keys, which are never used twice. Times are
seconds on the monotonic clock, which all processes share.
"""

import time
from enum import Enum

from msgspec import Struct

from pipeline.faces.head_pose import Position
from pipeline.geometry import Box, Face, Pose, Size
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.zones.areas import Areas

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
    """Tells main whether a camera is delivering frames, and if not, why.

    `frames` counts those since the last report. With a `problem`, there are none.
    """

    camera: str
    frames: int = 0
    size: Size | None = None
    problem: str | None = None
    asleep: bool = False
    substream_problem: str | None = None


class Flaw(Enum):
    """Why a face is not good enough to be identified."""

    SMALL = "small"
    BLURRED = "blurred"
    TURNED = "turned"


class Doubt(Enum):
    """Why Limen cannot tell whether a face is live."""

    SMALL = "small"
    DARK = "dark"
    GREY = "grey"
    BLURRED = "blurred"
    TURNED = "turned"
    CHECKING = "checking"  # It needs more frames.
    NO_MODEL = "noModel"  # or the model fails its self-test


class Verdict(Struct, frozen=True, array_like=True):
    """Whether a face is live. It has a `score`, or else a `doubt`, and then it is not `live`."""

    live: bool = False
    score: float | None = None
    doubt: Doubt | None = None
    is_attack: bool = False  # not live, on enough frames to report it
    fresh: bool = False  # The model has seen this very frame.


CHECKING, NO_MODEL = Verdict(doubt=Doubt.CHECKING), Verdict(doubt=Doubt.NO_MODEL)


class Match(Struct, frozen=True, array_like=True):
    """The score of a face against one enrolled photo. `person` and `photo` are database keys."""

    person: int
    photo: int
    score: float


class Measurements(Struct, frozen=True, array_like=True):
    """The pose and image quality of a face. `pipeline.faces.quality` defines the measures."""

    pose: Pose
    position: Position
    sharpness: float
    lighting: float
    enrollable: bool
    landmarks: bytes  # see `pipeline.faces.parallax`
    mirrored: bool  # the picture is; `pose` and `position` are as if it were not


class Light(Struct, frozen=True, array_like=True):
    """How a face is lit. Levels are from 0 to 255, and shares from 0 to 1."""

    highlights: float  # the level of its brightest fiftieth: eyes, teeth and the skin's sheen
    burnt_out: float  # the share of it that is white
    evenness: float  # the level of its dimmer half, as a share of the other's
    background: float  # the level of the brighter things around it


class AimSample(Struct, frozen=True, array_like=True):
    """How well a camera shows one face. The angles are true degrees, with the signs of `Pose`."""

    size: float
    yaw: float | None = None
    pitch: float | None = None
    sharpness: float | None = None
    light: Light | None = None


class Observation(Struct, array_like=True):
    """One face in one picture. Each stage fills in its own fields."""

    track: int
    face: Face
    flaw: Flaw | None = None
    matches: list[Match] = []  # the best photo of each person, the best person first
    fresh: bool = False  # embedded from this very picture
    embedding: bytes | None = None  # float32; sent when fresh and required
    measurements: Measurements | None = None  # sent when required; of this picture if `fresh`
    identity: Match | None = None
    liveness: Verdict | None = None  # sent when required
    aim: AimSample | None = None  # from when it was last examined
    visit_embedding: bytes | None = None  # sent whenever fresh, for grouping strangers


class FrameAnalysis(Struct, array_like=True):
    """What the stages have found in one frame so far. The largest face comes first."""

    frame: FrameNotice
    faces: list[Observation]
    threshold: float = 1.0  # of identification
    resemblance: float = 0.0  # see `Gallery.resemblance`
    model: str = ""  # that made the embeddings; see `Embedder`
    bystanders: list[Face] = []  # left out by the zones, and known only so that snapshots hide them
    zones: int = 0  # the `revision` of those that were applied

    @property
    def camera(self) -> str:
        return self.frame.camera


class Zones(Struct, frozen=True):
    """Which faces of a camera do not count. See `pipeline.zones.zone_map`."""

    ignore: Areas = ()
    masks: Areas = ()
    min_face_size: int = 0
    revision: int = 0


class Requirements(Struct, frozen=True):
    """What a client of a camera needs beyond boxes and names, or what all its clients do."""

    pixels: bool = False  # kept by main, for pictures
    only_faces: bool = False  # It needs no frame that has no face, so the camera may sleep.
    matches: int = 0  # for each face
    embeddings: bool = False  # a fresh one from every frame
    poses: bool = False  # the measurements of every face
    mirrored: bool = False  # so that left and right stay the person's own
    liveness: bool = False  # a verdict on each face that has a name, or on all with `embeddings`
    zones: Zones = Zones()  # the camera's own


class SetRequirements(Struct, frozen=True, tag=True):
    """Tells vision what the clients of a camera need, until the next such command."""

    camera: str
    requirements: Requirements


class ForgetCamera(Struct, frozen=True, tag=True):
    """The camera has stopped, so its frames and tracks can be let go."""

    camera: str


class AddTemplates(Struct, frozen=True, tag=True):
    """Adds enrolled photos to vision's gallery. `persons` gives the owner of each photo.

    With `upcoming`, they are for the gallery that `LoadEmbedder` has begun.
    """

    upcoming: bool
    photos: list[int]
    persons: list[int]
    templates: bytes  # float32, one row for each photo


class RemoveTemplates(Struct, frozen=True, tag=True):
    """Takes these photos out of vision's gallery, and out of the upcoming one."""

    photos: list[int]


class LoadEmbedder(Struct, frozen=True, tag=True):
    """Asks vision to load an embedder beside the one in use, with an empty, upcoming gallery."""

    request: int
    embedder: EmbedderConfig | None


class EmbedderLoaded(Struct, frozen=True, tag=True):
    """Answers `LoadEmbedder`. With a `problem`, the embedder cannot be used."""

    request: int
    problem: str | None


class EndSwitch(Struct, frozen=True, tag=True):
    """Tells vision to go over to the upcoming embedder and gallery, or else to drop them."""

    commit: bool


class Barrier(Struct, frozen=True, tag=True):
    """Lets main wait for vision, which sends it back once every earlier command is applied."""

    request: int


class LoadLivenessModel(Struct, frozen=True, tag=True):
    """Tells vision to test and use the liveness model in this file, or with None to use none."""

    request: int
    path: str | None


class LivenessModelLoaded(Struct, frozen=True, tag=True):
    """Answers `LoadLivenessModel`. With a `problem`, vision now has no liveness model."""

    request: int
    problem: str | None


class Enrol(Struct, frozen=True, tag=True):
    """Asks vision to check an uploaded photo, and to make a template from it."""

    request: int
    deadline: float
    jpeg: bytes
    subject: Box | None = None  # of a snapshot: where the one face lies that may be enrolled


class Analyse(Struct, frozen=True, tag=True):
    """Asks vision to find the faces in an uploaded photo, and to match them with the gallery."""

    request: int
    deadline: float
    jpeg: bytes
    max_faces: int
    matches: int  # with 0, faces are detected only
    face_crops: bool
    liveness: bool = False
    size: Size | None = None  # of the upload, if `jpeg` is a smaller copy


class Enrolled(Struct, frozen=True, tag=True):
    """Answers `Enrol` with everything that is to be stored for the photo."""

    request: int
    photo: bytes  # the JPEG to store
    portrait: bytes  # a JPEG of the face alone
    template: bytes
    model: str  # that made the template
    nearest: list[Match] = []  # the two enrolled people who are most like it
    resemblance: float = 0.0  # see `Gallery.resemblance`


class FaceCrop(Struct, frozen=True):
    """A face cut from its picture. `face` is in the crop's pixels."""

    jpeg: bytes
    size: Size
    face: Face


class PhotoAnalysis(Struct, frozen=True, tag=True):
    """Answers `Analyse` with the faces of the photo.

    The largest face comes first. `face_crops` is empty, or has one for each face.
    """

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
    """Answers `Enrol` or `Analyse` when the photo cannot be used. `reason` is for its sender."""

    request: int
    fault: PhotoFault
    reason: str


class Heartbeat(Struct, frozen=True, tag=True):
    """Tells main that vision is alive. It is sent every second while no stage is stuck."""


class SelfTestFailed(Struct, frozen=True, tag=True):
    """Tells main that a model is faulty, so vision serves nothing. It replaces every heartbeat."""

    problem: str


Command = (
    SetRequirements
    | ForgetCamera
    | AddTemplates
    | RemoveTemplates
    | LoadEmbedder
    | EndSwitch
    | Barrier
    | Enrol
    | Analyse
    | LoadLivenessModel
)
Answer = Barrier | EmbedderLoaded | Enrolled | PhotoAnalysis | Refused
Reply = Answer | Heartbeat | SelfTestFailed | LivenessModelLoaded
