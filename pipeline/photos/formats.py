"""The formats of users' pictures: which of them a task accepts, and what each costs to decode.

To read another format, add it to `_OTHERS`, and to the formats of the tasks that accept it.
"""

import io
from dataclasses import dataclass

from PIL import Image

from pipeline.ipc.messages import PhotoFault
from pipeline.photos import heic, jpeg
from pipeline.photos.jpeg import PARSE_ERRORS, PhotoRefused

Formats = tuple[str, ...]
JPEG_ONLY: Formats = ("JPEG",)
LIBRARY: Formats = ("JPEG", "PNG", "WebP", "GIF")
ENROLMENT: Formats = ("JPEG", "PNG", "WebP", "HEIC", "BMP", "TIFF")

MAX_OTHER_PIXELS = 25_000_000  # Only a JPEG can be decoded at a smaller scale.
DAMAGED = "The image is cut off or damaged."


@dataclass(frozen=True)
class _Format:
    """A format that is decoded at its full size."""

    name: str  # in upper case, Pillow's name for it
    bytes_per_pixel: int  # in all the whole copies that exist at one time
    max_pixels: int = MAX_OTHER_PIXELS


# By the names that `jpeg.other_format` gives.
_OTHERS = {
    "a PNG": _Format("PNG", 8),
    "a WebP": _Format("WebP", 16),
    "a GIF": _Format("GIF", 8),
    "a BMP": _Format("BMP", 8),
    "a TIFF": _Format("TIFF", 12),
    "a HEIC": _Format("HEIC", heic.BYTES_PER_PIXEL, heic.MAX_PIXELS),
}


def opened(data: bytes, accepted: Formats) -> Image.Image:
    """Refuses what is not accepted, or too dear, before it decodes any pixel.

    Only a HEIC comes back decoded, and then reduced. Of several pages or frames, this is the first.
    """
    if (other := _other(data, accepted)) is None:
        return jpeg.check_header(data)
    if other.name == "HEIC":
        return heic.decoded(data)
    too_large = f"This is a {other.name} of over {MAX_OTHER_PIXELS // 10**6} megapixels."
    too_large += " Send a JPEG."
    try:
        image = Image.open(io.BytesIO(data), formats=[other.name.upper()])
    except Image.DecompressionBombError:
        raise PhotoRefused(PhotoFault.TOO_LARGE, too_large) from None
    except PARSE_ERRORS:
        raise PhotoRefused(PhotoFault.UNREADABLE, DAMAGED) from None
    if image.width * image.height > MAX_OTHER_PIXELS:
        raise PhotoRefused(PhotoFault.TOO_LARGE, too_large)
    return image


def unpacked_bytes(data: bytes, accepted: Formats, max_samples: int) -> int | None:
    """The most that a decoder holds before it can scale. Raises `PhotoRefused`.

    `data` may be only the start of a file, and the answer is None if that does not tell.
    """
    if other := _other(data, accepted):
        return other.bytes_per_pixel * other.max_pixels
    cost = jpeg.judge(data, max_samples)
    return 2 * cost.samples_held if cost.scans else None


def _other(data: bytes, accepted: Formats) -> _Format | None:
    """None for what is left to the checks of a JPEG."""
    found = jpeg.other_format(data)
    if (other := _OTHERS.get(found or "")) and other.name in accepted:
        return other
    if data and not data.startswith(b"\xff\xd8") and accepted != JPEG_ONLY:
        names = f"{', '.join(accepted[:-1])} and {accepted[-1]}"
        reason = f"{names} are accepted, and this is {found or 'none of them'}."
        raise PhotoRefused(PhotoFault.UNREADABLE, reason)
    return None
