"""Pictures that convert only the part that is asked for, at the size that is asked for."""

import math
from abc import ABC, abstractmethod
from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray

from pipeline.geometry import Box, Size

Pixels = NDArray[np.uint8]  # (h, w, 3) in B, G, R order, or one plane of (h, w)
Affine = NDArray[np.float64]  # (2, 3)


class Picture(ABC):
    """An image that can be scaled, cropped and warped, whatever its pixel format."""

    size: Size

    @property
    def bounds(self) -> Box:
        return Box(0, 0, *self.size)

    def scaled(self, size: Size) -> Pixels:
        return self._crop_inside(0, 0, *self.size, size, grey=False)

    def crop(self, region: Box, size: Size, *, grey: bool = False) -> Pixels:
        """`region`, on whole pixels, scaled to `size`. What lies outside the picture is black."""
        inside = region.clipped(self.size)
        edges = int(inside.left), int(inside.top), int(inside.right), int(inside.bottom)
        if inside == region:
            return self._crop_inside(*edges, size, grey=grey)
        scale_x, scale_y = size[0] / region.width, size[1] / region.height
        left, right = (round((x - region.left) * scale_x) for x in (inside.left, inside.right))
        top, bottom = (round((y - region.top) * scale_y) for y in (inside.top, inside.bottom))
        canvas = np.zeros((size[1], size[0]) if grey else (size[1], size[0], 3), np.uint8)
        if right > left and bottom > top:
            part = self._crop_inside(*edges, (right - left, bottom - top), grey=grey)
            canvas[top:bottom, left:right] = part
        return canvas

    def warp(self, to_output: Affine, size: Size, *, grey: bool = False) -> Pixels:
        """Apply a rotation, scale and shift from this picture's positions to the output's."""
        (a, b, dx), (c, d, dy) = to_output.tolist()
        determinant = a * d - b * c
        x, y = size[0] / 2 - dx, size[1] / 2 - dy
        centre = (d * x - b * y) / determinant, (a * y - c * x) / determinant
        region = Box.square(centre, max(size) * (abs(a) + abs(b)) / abs(determinant) + 4)
        # Shrink by whole halves first: sampling a large face directly would alias.
        halvings = max(0, math.floor(-0.5 * math.log2(abs(determinant)) + 0.4))
        side = max(1, int(region.width) >> halvings)
        step = region.width / side
        left, top = region.left + (step - 1) / 2, region.top + (step - 1) / 2
        matrix = np.array(
            [
                [a * step, b * step, a * left + b * top + dx],
                [c * step, d * step, c * left + d * top + dy],
            ]
        )
        return np.asarray(cv2.warpAffine(self.crop(region, (side, side), grey=grey), matrix, size))

    @abstractmethod
    def _crop_inside(
        self, left: int, top: int, right: int, bottom: int, size: Size, *, grey: bool
    ) -> Pixels: ...


class BgrPicture(Picture):
    """A picture that is already decoded to BGR, such as a photo."""

    def __init__(self, pixels: Pixels) -> None:
        self.pixels = pixels
        self.size = pixels.shape[1], pixels.shape[0]

    def _crop_inside(
        self, left: int, top: int, right: int, bottom: int, size: Size, *, grey: bool
    ) -> Pixels:
        part = resized(self.pixels[top:bottom, left:right], size)
        return np.asarray(cv2.cvtColor(part, cv2.COLOR_BGR2GRAY)) if grey else part


class YuvPicture(Picture):
    """A frame as decoders deliver it: a luma plane, and two chroma planes of half its size."""

    def __init__(self, planes: list[Pixels], *, bt709: bool, full_range: bool) -> None:
        self.luma, self._blue, self._red = planes
        self.size = self.luma.shape[1], self.luma.shape[0]
        self._to_bgr = _yuv_to_bgr(bt709, full_range)

    def _crop_inside(
        self, left: int, top: int, right: int, bottom: int, size: Size, *, grey: bool
    ) -> Pixels:
        luma = resized(self.luma[top:bottom, left:right], size)
        if grey:
            return luma
        half = np.s_[top // 2 : (bottom + 1) // 2, left // 2 : (right + 1) // 2]
        yuv = cv2.merge([luma, resized(self._blue[half], size), resized(self._red[half], size)])
        return np.asarray(cv2.transform(yuv, self._to_bgr))


def similarity(rotation: complex, shift: complex) -> Affine:
    """The map `rotation * z + shift` of positions z = x + iy. `rotation` also scales."""
    return np.array(
        [[rotation.real, -rotation.imag, shift.real], [rotation.imag, rotation.real, shift.imag]]
    )


def resized(pixels: Pixels, size: Size) -> Pixels:
    """Scale without aliasing. Repeated halving is several times faster than INTER_AREA."""
    height, width = pixels.shape[:2]
    # Skipping the odd pixel goes unseen in a large result, and there it saves the most.
    step = 3 if max(size) > 400 else 2
    while width > step * size[0] and height > step * size[1]:
        width, height = width // 2, height // 2
        pixels = np.asarray(cv2.resize(pixels, (width, height)))
    return pixels if (width, height) == size else np.asarray(cv2.resize(pixels, size))


def to_jpeg(pixels: Pixels, quality: int = 85) -> bytes:
    return cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


@cache
def _yuv_to_bgr(bt709: bool, full_range: bool) -> NDArray[np.float32]:
    red, blue = (0.2126, 0.0722) if bt709 else (0.299, 0.114)
    green = 1 - red - blue
    u, v = 2 * (1 - blue), 2 * (1 - red)
    matrix = np.array([[1, u, 0], [1, -u * blue / green, -v * red / green], [1, 0, v]])
    if not full_range:
        matrix *= [255 / 219, 255 / 224, 255 / 224]
    offset = -matrix @ [0 if full_range else 16, 128, 128]
    return np.column_stack([matrix, offset]).astype(np.float32)
