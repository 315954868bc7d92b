"""Checks and decodes users' JPEGs."""

import io
import re
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import ExifTags, Image
from PIL.JpegImagePlugin import JpegImageFile

from pipeline.geometry import Size, fitted
from pipeline.ipc.messages import PhotoFault
from pipeline.photos.jpeg_cost import MAX_SEGMENTS, JpegCost, measure

if TYPE_CHECKING:
    from pipeline.pictures import BgrPicture

MAX_BYTES = 32 << 20
MAX_PIXELS = 120_000_000
# A file of several scans is unpacked whole before it can be scaled, at two bytes a sample.
MAX_PROGRESSIVE_SAMPLES = 150_000_000
MAX_SCANS = 100  # Encoders write up to about twenty.
MAX_SAMPLES_SCANNED = 2_000_000_000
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
DAMAGED = "The JPEG is cut off or damaged."
_REMEDY = "Save it again as an ordinary JPEG."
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

    picture: "BgrPicture"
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


def judge(data: bytes, max_samples: int = MAX_PROGRESSIVE_SAMPLES) -> JpegCost:
    """Refuses what is no JPEG, or too dear to decode. `data` may be only the start of a file."""
    if not data:
        raise PhotoRefused(PhotoFault.EMPTY, "The photo is empty.")
    if len(data) > MAX_BYTES:
        raise PhotoRefused(PhotoFault.TOO_LARGE, f"The photo is over {MAX_BYTES >> 20} MB.")
    if not data.startswith(b"\xff\xd8"):
        found = other_format(data) or "not one"
        raise PhotoRefused(PhotoFault.UNREADABLE, f"Only JPEG is accepted, and this is {found}.")
    try:
        cost = measure(data)
    except ValueError:
        raise PhotoRefused(PhotoFault.UNREADABLE, DAMAGED) from None
    if cost.is_lossless:  # which cannot be decoded at a smaller scale
        raise PhotoRefused(PhotoFault.UNREADABLE, f"This is a lossless JPEG. {_REMEDY}")
    if excess := _excess(cost, max_samples):
        raise PhotoRefused(PhotoFault.TOO_LARGE, f"The photo has {excess}")
    return cost


def _excess(cost: JpegCost, max_samples: int) -> str | None:
    width, height = cost.size
    pixels = f"{width}x{height} pixels"
    if width * height > MAX_PIXELS:
        return f"{pixels}; the limit is {MAX_PIXELS // 1_000_000} megapixels."
    if cost.scans > MAX_SCANS:
        return f"more than {MAX_SCANS} scans. {_REMEDY}"
    if cost.segments > MAX_SEGMENTS:
        return f"more than {MAX_SEGMENTS} segments. {_REMEDY}"
    if cost.samples_held > max_samples:
        kind = "a progressive JPEG, or any of several scans"
        return f"{pixels}, too many for {kind}. Save it smaller, or as a baseline JPEG."
    if cost.samples_scanned > MAX_SAMPLES_SCANNED:
        return f"{pixels} in {cost.scans} scans, which take too long to decode. {_REMEDY}"
    return None


def check_header(data: bytes) -> JpegImageFile:
    """Judges a whole file and opens it, without decoding any pixel."""
    judge(data)
    try:
        # Not Image.open: the first picture of an MPO is the photo, and the limits are ours.
        return JpegImageFile(io.BytesIO(data))
    except PARSE_ERRORS:
        raise PhotoRefused(PhotoFault.UNREADABLE, DAMAGED) from None


def decode(data: bytes) -> Photo:
    """Large photos are decoded at 1/2 to 1/8, to no less than `WORKING_SIDE`."""
    # The door's image worker starts several times sooner without NumPy and OpenCV.
    import numpy as np

    from pipeline.pictures import BgrPicture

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
        raise PhotoRefused(PhotoFault.UNREADABLE, DAMAGED) from None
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
