"""What each child process is told when it starts. `bus` is the folder of the sockets."""

from msgspec import Struct


class VisionConfig(Struct, frozen=True):
    bus: str
    threshold: float | None  # of identification, in place of the gallery's own


class CaptureConfig(Struct, frozen=True):
    bus: str
    camera: str
    url: str
    options: dict[str, str]
