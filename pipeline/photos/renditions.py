"""Renditions: the normalised, cropped and resized JPEGs that the aging API keeps and serves."""

from functools import cache

import cv2
import numpy as np

from pipeline.geometry import Size, fitted
from pipeline.ipc.messages import PhotoFault
from pipeline.models import SAMPLE_PORTRAIT
from pipeline.photos.jpeg import WORKING_SIDE, PhotoRefused, decode, without_metadata
from pipeline.pictures import Pixels, to_jpeg

MIN_SIDE, MIN_CROPPED_SIDE = 128, 64
QUALITY = 90
_ORIGINAL_QUALITY = 95  # These are coded once more, after aging.
_MAX_KEPT_BYTES = 2 << 20


def normalised(data: bytes) -> bytes:
    """Upright, without metadata, and no larger than `WORKING_SIDE`."""
    photo = decode(data)
    if min(photo.size) < MIN_SIDE:
        found, min_size = "x".join(map(str, photo.size)), f"{MIN_SIDE}x{MIN_SIDE}"
        raise PhotoRefused(
            PhotoFault.UNREADABLE, f"The image has {found} pixels; the least is {min_size}."
        )
    size = fitted(photo.size, (WORKING_SIDE, WORKING_SIDE))
    stripped = without_metadata(data) if photo.plain and size == photo.size else None
    if stripped and len(stripped) <= _MAX_KEPT_BYTES:
        return stripped
    return to_jpeg(_scaled(photo.picture.pixels, size), _ORIGINAL_QUALITY)


def cropped(jpeg: bytes, bounds: tuple[float, float, float, float]) -> bytes:
    """`bounds` are the top, right, bottom and left edges, from 0 to 1. A pair may be swapped."""
    pixels = decode(jpeg).picture.pixels
    top, bottom = sorted(round(edge * pixels.shape[0]) for edge in bounds[0::2])
    left, right = sorted(round(edge * pixels.shape[1]) for edge in bounds[1::2])
    if min(bottom - top, right - left) < MIN_CROPPED_SIDE:
        raise PhotoRefused(
            PhotoFault.UNREADABLE,
            f"The bounds leave {right - left}x{bottom - top} pixels; "
            f"each side needs {MIN_CROPPED_SIDE}.",
        )
    return to_jpeg(pixels[top:bottom, left:right], _ORIGINAL_QUALITY)


def resized(jpeg: bytes, box: Size, *, padded: bool) -> bytes:
    """As large as fits `box` in its own proportions. Padding fills the rest with white."""
    picture = decode(jpeg).picture
    scale = min(box[0] / picture.size[0], box[1] / picture.size[1])
    width, height = (max(1, round(side * scale)) for side in picture.size)
    pixels = _scaled(picture.pixels, (width, height))
    if padded:
        canvas = np.full((box[1], box[0], 3), 255, np.uint8)
        left, top = (box[0] - width) // 2, (box[1] - height) // 2
        canvas[top : top + height, left : left + width] = pixels
        pixels = canvas
    return to_jpeg(pixels, QUALITY)


@cache
def sample() -> bytes | None:
    pixels = cv2.imread(str(SAMPLE_PORTRAIT))
    return None if pixels is None else to_jpeg(np.asarray(pixels), _ORIGINAL_QUALITY)


@cache
def missing() -> bytes:
    text, font, side = "Missing Image", cv2.FONT_HERSHEY_SIMPLEX, 400
    canvas = np.full((side, side, 3), 230, np.uint8)
    (width, height), _ = cv2.getTextSize(text, font, 1.2, 2)
    origin = (side - width) // 2, (side + height) // 2
    cv2.putText(canvas, text, origin, font, 1.2, (70, 70, 70), 2, cv2.LINE_AA)
    return to_jpeg(canvas, QUALITY)


def _scaled(pixels: Pixels, size: Size) -> Pixels:
    method = cv2.INTER_AREA if size[0] < pixels.shape[1] else cv2.INTER_CUBIC
    return np.asarray(cv2.resize(pixels, size, interpolation=method))
