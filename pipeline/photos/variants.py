"""Reads users' pictures, and makes their smaller copies for the library and for vision."""

import datetime
import io
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

from PIL import ExifTags, Image

from pipeline.geometry import Size, fitted
from pipeline.ipc.messages import PhotoFault
from pipeline.photos import formats, jpeg
from pipeline.photos.formats import Formats
from pipeline.photos.jpeg import PARSE_ERRORS, PhotoRefused

MEDIA_TYPES = tuple(f"image/{name.lower()}" for name in formats.LIBRARY)
YEARS = range(1800, 9001)  # in which a picture may have been taken
MAX_SIMPLE_PIXELS = 5_100_000
_MAX_UNCHANGED_BYTES = 4 << 20


@dataclass(frozen=True)
class ImageInfo:
    """What the library records about an uploaded image, read from the file itself."""

    media_type: str
    size: Size  # upright
    taken_at: int | None  # Unix ms


def examine(data: bytes, accepted: Formats) -> ImageInfo:
    """Decodes it, or an animation's first frame, so that a damaged file is refused."""
    image = formats.opened(data, accepted)
    size, media_type = image.size, f"image/{image.format}".lower()
    _shrunk(image, fitted(size, (64, 64)))
    return ImageInfo(media_type, _upright_size(image, size), _taken_at(image))


def smaller(data: bytes, accepted: Formats, side: int) -> bytes:
    """An upright JPEG without metadata, of at most `side` each way."""
    image = formats.opened(data, accepted)
    return _upright_jpeg(image, fitted(image.size, (side, side)), quality=85)


def simplified(data: bytes, accepted: Formats) -> tuple[bytes, Size]:
    """An upright JPEG of one scan and at most `MAX_SIMPLE_PIXELS`, and the original's size.

    A JPEG that is so already keeps its coded pixels, so a stored photo gives the same template.
    """
    image = formats.opened(data, accepted)
    size = image.size
    if (
        image.format == "JPEG"
        and image.mode in ("RGB", "L")
        and math.prod(size) <= MAX_SIMPLE_PIXELS
        and jpeg.orientation(image) not in jpeg.TO_UPRIGHT
        and (bare := jpeg.without_metadata(data))
        and len(bare) <= _MAX_UNCHANGED_BYTES
    ):
        _shrunk(jpeg.check_header(bare), (1, 1))  # What would harm a decoder does so here.
        return bare, size
    image.draft(None, fitted(size, (jpeg.WORKING_SIDE, jpeg.WORKING_SIDE)))
    side = int(max(image.size) * math.sqrt(MAX_SIMPLE_PIXELS / math.prod(image.size)))
    # Nearly without loss, as vision codes it once more if it is to be stored.
    simple = _upright_jpeg(image, fitted(image.size, (side, side)), quality=97, subsampling=0)
    return simple, _upright_size(image, size)


def _upright_size(image: Image.Image, size: Size) -> Size:
    return (size[1], size[0]) if jpeg.orientation(image) in (5, 6, 7, 8) else size


def _upright_jpeg(image: Image.Image, size: Size, **options: Any) -> bytes:
    small = _shrunk(image, size)
    if (transpose := jpeg.TO_UPRIGHT.get(jpeg.orientation(image))) is not None:
        small = small.transpose(transpose)
    canvas = Image.new("RGB", small.size, "white")
    canvas.paste(small, mask=small if small.mode == "RGBA" else None)
    canvas.save(output := io.BytesIO(), "JPEG", **options)
    return output.getvalue()


def _shrunk(image: Image.Image, size: Size) -> Image.Image:
    try:
        image.draft(None, size)
        if image.mode.startswith(("I", "F")):
            image = _eight_bit_grey(image)
        mode = "RGBA" if image.has_transparency_data else "RGB"
        plain = image if image.mode == mode else image.convert(mode)
        return plain.resize(size, Image.Resampling.LANCZOS, reducing_gap=2)
    except (*PARSE_ERRORS, EOFError, Image.DecompressionBombError):
        damaged = jpeg.DAMAGED if image.format == "JPEG" else formats.DAMAGED
        raise PhotoRefused(PhotoFault.UNREADABLE, damaged) from None


def _eight_bit_grey(image: Image.Image) -> Image.Image:
    """Pillow itself would clip deeper greys to white."""
    if image.format == "TIFF":  # Its samples may have 12 of 16 bits, or end at 1.0.
        image = image if image.mode == "F" else image.convert("I")
        brightest = cast(float, image.getextrema()[1])
        scale = 255 / brightest if brightest > 0 else 0
    else:
        scale = 1 / 256
    return image.point(lambda value: value * scale).convert("L")


def _taken_at(image: Image.Image) -> int | None:
    """A camera's time without an offset is taken for the device's local time."""
    with suppress(*PARSE_ERRORS, ArithmeticError, AttributeError):
        tags = image.getexif().get_ifd(ExifTags.IFD.Exif)
        text = tags[ExifTags.Base.DateTimeOriginal].strip("\0 ").replace(":", "-", 2)
        offset = tags.get(ExifTags.Base.OffsetTimeOriginal, "").strip("\0 :")
        taken = datetime.datetime.fromisoformat(text + offset).astimezone(datetime.UTC)
        return int(taken.timestamp()) * 1000 if taken.year in YEARS else None
    return None
