"""Reads the images of the library, and makes their smaller copies."""

import datetime
import io
from contextlib import suppress
from dataclasses import dataclass

from PIL import ExifTags, Image

from pipeline.geometry import Size, fitted
from pipeline.ipc.messages import PhotoFault
from pipeline.photos import jpeg
from pipeline.photos.jpeg import PARSE_ERRORS, PhotoRefused

_OTHER_FORMATS = ("PNG", "WEBP", "GIF")
MEDIA_TYPES = tuple(f"image/{name.lower()}" for name in ("JPEG", *_OTHER_FORMATS))
MAX_OTHER_PIXELS = 25_000_000  # Only a JPEG can be decoded at a smaller scale.
YEARS = range(1800, 9001)  # in which a picture may have been taken
_DAMAGED = "The image is cut off or damaged."


@dataclass(frozen=True)
class ImageInfo:
    """What the library records about an uploaded image, read from the file itself."""

    media_type: str
    size: Size  # upright
    taken_at: int | None  # Unix ms


def examine(data: bytes) -> ImageInfo:
    """Decodes it, or an animation's first frame, so that a damaged file is refused."""
    image = _open(data)
    (width, height), media_type = image.size, f"image/{image.format}".lower()
    _shrunk(image, 64)
    is_on_its_side = jpeg.orientation(image) in (5, 6, 7, 8)
    return ImageInfo(
        media_type, (height, width) if is_on_its_side else (width, height), _taken_at(image)
    )


def smaller(data: bytes, side: int) -> bytes:
    """An upright JPEG without metadata, of at most `side` each way."""
    image = _open(data)
    small = _shrunk(image, side)
    if (transpose := jpeg.TO_UPRIGHT.get(jpeg.orientation(image))) is not None:
        small = small.transpose(transpose)
    canvas = Image.new("RGB", small.size, "white")
    canvas.paste(small, mask=small if small.mode == "RGBA" else None)
    canvas.save(output := io.BytesIO(), "JPEG", quality=85)
    return output.getvalue()


def _open(data: bytes) -> Image.Image:
    name = jpeg.other_format(data)
    if name not in ("a PNG", "a WebP", "a GIF"):
        if data and not data.startswith(b"\xff\xd8"):
            reason = f"JPEG, PNG, WebP and GIF are accepted, and this is {name or 'none of them'}."
            raise PhotoRefused(PhotoFault.UNREADABLE, reason)
        return jpeg.check_header(data)
    too_large = f"This is {name} of over {MAX_OTHER_PIXELS // 10**6} megapixels. Send a JPEG."
    try:
        image = Image.open(io.BytesIO(data), formats=_OTHER_FORMATS)
    except Image.DecompressionBombError:
        raise PhotoRefused(PhotoFault.TOO_LARGE, too_large) from None
    except PARSE_ERRORS:
        raise PhotoRefused(PhotoFault.UNREADABLE, _DAMAGED) from None
    if image.width * image.height > MAX_OTHER_PIXELS:
        raise PhotoRefused(PhotoFault.TOO_LARGE, too_large)
    return image


def _shrunk(image: Image.Image, side: int) -> Image.Image:
    size = fitted(image.size, (side, side))
    try:
        image.draft(None, size)
        if image.mode == "I;16":
            image = image.point(lambda value: value / 256)
        mode = "RGBA" if image.has_transparency_data else "RGB"
        plain = image if image.mode == mode else image.convert(mode)
        return plain.resize(size, Image.Resampling.LANCZOS, reducing_gap=2)
    except (*PARSE_ERRORS, EOFError, Image.DecompressionBombError):
        raise PhotoRefused(PhotoFault.UNREADABLE, _DAMAGED) from None


def _taken_at(image: Image.Image) -> int | None:
    """A camera's time without an offset is taken for the device's local time."""
    with suppress(*PARSE_ERRORS, ArithmeticError, AttributeError):
        tags = image.getexif().get_ifd(ExifTags.IFD.Exif)
        text = tags[ExifTags.Base.DateTimeOriginal].strip("\0 ").replace(":", "-", 2)
        offset = tags.get(ExifTags.Base.OffsetTimeOriginal, "").strip("\0 :")
        taken = datetime.datetime.fromisoformat(text + offset).astimezone(datetime.UTC)
        return int(taken.timestamp()) * 1000 if taken.year in YEARS else None
    return None
