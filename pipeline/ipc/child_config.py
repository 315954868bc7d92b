"""What each child process is told when it starts. `bus` is the folder of the sockets."""

from msgspec import Struct

from pipeline.zones.areas import Areas


class EmbedderConfig(Struct, frozen=True):
    """An added embedder: where it is, and how it was calibrated. None in its place is SFace."""

    name: str
    model: str  # see `Embedder`
    file: str
    calibration: bytes


class VisionConfig(Struct, frozen=True):
    """The settings that main hands to a new vision process."""

    bus: str
    threshold: float | None  # of identification, in place of the gallery's own
    embedder: EmbedderConfig | None = None


class CaptureConfig(Struct, frozen=True):
    """Tells a new capture process which camera to open, and how."""

    bus: str
    camera: str
    url: str
    options: dict[str, str]
    masks: Areas
    substream: str | None
    control: str  # see `pipeline.ipc.capture_control`
