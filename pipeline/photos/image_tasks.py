"""The messages between main and an image worker. Each task has one answer, or else `Refused`."""

from typing import ClassVar

from msgspec import Struct

from pipeline.geometry import Size
from pipeline.ipc.messages import Refused
from pipeline.photos import formats, jpeg
from pipeline.photos.formats import Formats


class _Task(Struct, tag=True, kw_only=True):
    """Work on the picture in `data`, which must be in one of the `accepted` formats."""

    max_samples: ClassVar[int] = jpeg.MAX_PROGRESSIVE_SAMPLES
    data: bytes
    accepted: Formats = formats.JPEG_ONLY

    def unpacked_bytes(self, head: int | None = None) -> int | None:
        """Judges the picture, or only the first `head` bytes of it. Raises `PhotoRefused`."""
        return formats.unpacked_bytes(self.data[:head], self.accepted, self.max_samples)


class Simplify(_Task):
    """Asks for a photo as a small, upright JPEG of one scan, which is all that vision decodes."""


class Normalise(_Task):
    """Asks for an upload as the April API stores it."""

    # Anyone may send one, while the aging worker needs memory too.
    max_samples: ClassVar[int] = 80_000_000


class Crop(_Task):
    """Asks for a part of a stored image. `bounds` are its top, right, bottom and left edges."""

    bounds: tuple[float, float, float, float]


class Resize(_Task):
    """Asks for a stored image to fit a box."""

    box: Size
    padded: bool


class Examine(_Task):
    """Asks whether an upload to the library is whole, and what it says about itself."""


class Shrink(_Task):
    """Asks for a smaller copy of an image of the library."""

    side: int


class Done(Struct, tag=True):
    """Answers a task with a JPEG, or with facts about the original: whichever was asked for."""

    jpeg: bytes = b""
    size: Size = (0, 0)  # upright
    media_type: str = ""
    taken_at: int | None = None  # Unix ms


Task = Simplify | Normalise | Crop | Resize | Examine | Shrink
Answer = Done | Refused
