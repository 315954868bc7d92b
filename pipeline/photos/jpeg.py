"""Checks and decodes users' JPEGs."""

import io
import math
import re
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image
from PIL.JpegImagePlugin import JpegImageFile

from pipeline.geometry import Size, fitted
from pipeline.ipc.messages import PhotoFault
from pipeline.pictures import BgrPicture

MAX_BYTES = 32 << 20
MAX_PIXELS = 120_000_000
# A progressive file is unpacked whole before it can be scaled, at two bytes a sample.
MAX_PROGRESSIVE_SAMPLES = 150_000_000
WORKING_SIDE = 1600

_OTHER_FORMATS = {
    "a PNG": rb"\x89PNG",
    "a WebP": rb"RIFF....WEBP",
    "an AVIF": rb"....ftypavi[fs]",
    "a HEIC": rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)",
    "a video": rb"....ftyp",
    "a GIF": rb"GIF8[79]a",
    "a BMP": rb"BM....\0\0\0\0",
    "a TIFF": rb"II\*\0|MM\0\*",
    "a PDF": rb"%PDF",
    "a JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "a JPEG XL": rb"\0\0\0\x0cJXL |\xff\x0a",
    "Base64 text": rb"/9j/|data:image/",
}
TO_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
PARSE_ERRORS = (OSError, SyntaxError, ValueError, LookupError, TypeError, struct.error)
_DAMAGED = "The JPEG is cut off or damaged."
_NEXT_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")

# Pillow warns of each odd EXIF tag, which would let uploads fill the log.
warnings.filterwarnings("ignore", module=r"PIL\.")


class PhotoRefused(Exception):
    """A photo cannot be used. The message is a sentence for the person who sent it."""

    def __init__(self, fault: PhotoFault, reason: str) -> None:
        super().__init__(reason)
        self.fault = fault


@dataclass(frozen=True)
class Photo:
    """A decoded upload. `picture` is upright, and may be smaller than the upright `size`.

    `plain` means that the picture is exactly what any viewer shows, with no metadata to obey.
    """

    picture: BgrPicture
    size: Size
    plain: bool


def read_file(path: Path) -> bytes:
    """Reads no more than is needed to tell that a file is too large."""
    try:
        if not path.is_file():
            raise PhotoRefused(PhotoFault.UNREADABLE, "This is not a file.")
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise PhotoRefused(PhotoFault.UNREADABLE, f"It cannot be read: {error.strerror}.") from None


def other_format(data: bytes) -> str | None:
    """Names the format of a file that is not a JPEG, such as "a PNG", if it is a known one."""
    return next((name for name, mark in _OTHER_FORMATS.items() if re.match(mark, data, re.S)), None)


def check_header(data: bytes) -> JpegImageFile:
    """Refuse what is no JPEG, or too large, without decoding any pixel."""
    if not data:
        raise PhotoRefused(PhotoFault.EMPTY, "The photo is empty.")
    if len(data) > MAX_BYTES:
        raise PhotoRefused(PhotoFault.TOO_LARGE, f"The photo is over {MAX_BYTES >> 20} MB.")
    if not data.startswith(b"\xff\xd8"):
        found = other_format(data) or "not one"
        raise PhotoRefused(PhotoFault.UNREADABLE, f"Only JPEG is accepted, and this is {found}.")
    try:
        # Not Image.open: the first picture of an MPO is the photo, and the limits are ours.
        image = JpegImageFile(io.BytesIO(data))
    except PARSE_ERRORS:
        raise PhotoRefused(PhotoFault.UNREADABLE, _DAMAGED) from None
    problem = f"The photo has {image.width}x{image.height} pixels"
    if image.width * image.height > MAX_PIXELS:
        limit = MAX_PIXELS // 1_000_000
        raise PhotoRefused(PhotoFault.TOO_LARGE, f"{problem}; the limit is {limit} megapixels.")
    if image.info.get("progressive") and _samples(image) > MAX_PROGRESSIVE_SAMPLES:
        remedy = "Save it smaller, or as a baseline JPEG."
        raise PhotoRefused(
            PhotoFault.TOO_LARGE, f"{problem}, too many for a progressive JPEG. {remedy}"
        )
    return image


def decode(data: bytes) -> Photo:
    """Large photos are decoded at 1/2 to 1/8, to no less than `WORKING_SIDE`."""
    jpeg = check_header(data)
    width, height = jpeg.size
    transpose = TO_UPRIGHT.get(orientation(jpeg))
    plain = transpose is None and jpeg.mode in ("RGB", "L")
    try:
        jpeg.draft(None, fitted(jpeg.size, (WORKING_SIDE, WORKING_SIDE)))
        image = jpeg if jpeg.mode == "RGB" else jpeg.convert("RGB")
        if transpose is not None:
            image = image.transpose(transpose)
        pixels = np.frombuffer(image.tobytes("raw", "BGR"), np.uint8)
    except PARSE_ERRORS:
        raise PhotoRefused(PhotoFault.UNREADABLE, _DAMAGED) from None
    size = (width, height) if image.size == jpeg.size else (height, width)
    picture = BgrPicture(pixels.reshape(image.height, image.width, 3))
    return Photo(picture, size, plain and picture.size == size)


def without_metadata(data: bytes) -> bytes | None:
    """The same coded pixels and nothing else; None unless the file is one ordinary scan."""
    kept, position = [data[:2]], 2
    while data[position : position + 1] == b"\xff" and position + 4 <= len(data):
        marker = data[position + 1]
        end = position + 2 + int.from_bytes(data[position + 2 : position + 4])
        if marker == 0xDA:
            after = _NEXT_MARKER.search(data, end)
            if after is None or after[0] != b"\xff\xd9":
                return None
            return b"".join([*kept, data[position : after.end()]])
        # Frame headers and tables; the bare JFIF and Adobe segments say what the colours mean.
        is_bare = (marker, end - position) in ((0xE0, 18), (0xEE, 16))
        if is_bare or marker in (0xC0, 0xC1, 0xC4, 0xDB, 0xDD):
            kept.append(data[position:end])
        elif not (0xE0 <= marker <= 0xEF or marker == 0xFE):
            return None
        position = end
    return None


def orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except (*PARSE_ERRORS, ArithmeticError):
        return 1


def _samples(image: JpegImageFile) -> float:
    factors = [across * down for _, across, down, _ in image.layer] or [1]
    return math.prod(image.size) * sum(factors) / max(1, *factors)
