"""The frame that every driver delivers, and the error that it raises."""

from collections.abc import Iterator
from dataclasses import dataclass

MAX_SOURCE_PIXELS = 21_000_000
MAX_PIXELS = 4096 * 2160  # A larger frame is scaled down.


class CameraError(Exception):
    """The camera gives no frames. The message says why, and holds no password."""


class CameraTimeout(CameraError):
    """The camera took the connection and then kept silent. It may only be slow to start."""


@dataclass(frozen=True, slots=True)
class RawFrame:
    """One frame from a camera, in planar YUV 4:2:0. It is valid until the next is asked for.

    `planes` are Y, U and V as flat bytes, and `strides` the bytes in a row of each. A chroma plane
    has half the width and height, rounded up.
    """

    width: int
    height: int
    planes: tuple[memoryview, ...]
    strides: tuple[int, ...]
    bt709: bool
    full_range: bool
    rotation: int = 0  # degrees clockwise by which the source says it must be turned
    pixel_aspect: float = 1.0  # the width of a pixel over its height

    def __post_init__(self) -> None:
        if self.width * self.height > MAX_SOURCE_PIXELS:
            raise CameraError(
                f"frames of {self.width}x{self.height} are over the limit of "
                f"{MAX_SOURCE_PIXELS // 1_000_000} megapixels; choose a smaller stream"
            )


Frames = Iterator[RawFrame | None]  # None is a frame that came while the camera slept.
