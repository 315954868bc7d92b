"""The frame that every driver delivers, and the error that it raises."""

from dataclasses import dataclass

MAX_PIXELS = 4096 * 2160


class CameraError(Exception):
    """The camera gives no frames. The message says why, and holds no password."""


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

    def __post_init__(self) -> None:
        if self.width * self.height > MAX_PIXELS:
            raise CameraError(
                f"frames of {self.width}x{self.height} are over the limit of 4096x2160"
            )
