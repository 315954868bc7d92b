"""Decodes HEIC, the format of phones' cameras, with libheif."""

import io
import math

from PIL import Image

from pipeline.ipc.messages import PhotoFault
from pipeline.photos.jpeg import PARSE_ERRORS, WORKING_SIDE, PhotoRefused

MAX_PIXELS = 52_000_000  # The large sensors of phones have 48 or 50 million.
BYTES_PER_PIXEL = 10  # for one of ten bits that must be turned
_STRIP_ROWS = 64


def decoded(data: bytes) -> Image.Image:
    """The file's primary picture, upright, and reduced to no less than `WORKING_SIDE`.

    libheif obeys the file's own turns and mirrorings. An EXIF orientation only repeats them.
    """
    import pillow_heif  # Only an image worker loads the library, and only for a HEIC.

    pillow_heif.options.DECODE_THREADS = 0
    pillow_heif.options.THUMBNAILS = False
    pillow_heif.options.DEPTH_IMAGES = pillow_heif.options.AUX_IMAGES = False
    try:
        heif = pillow_heif.open_heif(io.BytesIO(data), remove_stride=False)
        if math.prod(heif.size) > MAX_PIXELS:
            reason = f"This is a HEIC of over {MAX_PIXELS // 10**6} megapixels. Send a JPEG."
            raise PhotoRefused(PhotoFault.TOO_LARGE, reason)
        pixels = memoryview(heif.data)
        return _reduced(pixels, heif.mode, heif.size, heif.stride)
    except (*PARSE_ERRORS, EOFError, RuntimeError) as error:
        if "memory" in str(error).lower():
            raise MemoryError from None
        raise PhotoRefused(PhotoFault.UNREADABLE, "The HEIC is cut off or damaged.") from None


def _reduced(pixels: memoryview, mode: str, size: tuple[int, int], stride: int) -> Image.Image:
    """A strip at a time, as a second whole copy of 48 megapixels would take 190 MB more."""
    width, height = size
    factor = max(1, max(size) // WORKING_SIDE)
    small = Image.new(mode, (math.ceil(width / factor), math.ceil(height / factor)))
    for top in range(0, height, step := _STRIP_ROWS * factor):
        rows = min(step, height - top)
        part = bytes(pixels[top * stride : (top + rows) * stride])
        strip = Image.frombytes(mode, (width, rows), part, "raw", mode, stride)
        small.paste(strip.reduce(factor), (0, top // factor))
    return small
