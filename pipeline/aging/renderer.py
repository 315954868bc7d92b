"""Renders one face at other ages."""

from collections import defaultdict

import cv2
import numpy as np

from pipeline.aging import complexion, relief, shape
from pipeline.aging.frame import FaceFrame, Layer, blur, ramp
from pipeline.aging.hair.painting import Hair
from pipeline.aging.options import Lifestyle, Subject
from pipeline.aging.progression import Sign, amounts
from pipeline.aging.regions import Regions
from pipeline.pictures import Pixels

_GRID_STEP = 3  # displacements are smooth, and are kept at a third of the canvas's resolution


class Renderer:
    """Makes aged versions of one photo, which it analyses only once.

    Each sign of age is a layer that is computed once. A rendering weighs the layers and applies
    their sum to the photo, so with all weights at 0 it is the photo.

    The same `seed` gives the same skin.
    """

    def __init__(self, pixels: Pixels, mesh: Layer, subject: Subject, seed: int) -> None:
        self._pixels, self._subject = pixels, subject
        self._frame = frame = FaceFrame(pixels, mesh, seed)
        regions = Regions(frame)

        self._layers: defaultdict[complexion.Tint, dict[Sign, Layer]] = defaultdict(dict)
        parts = ((s, layer, complexion.SHADOW) for s, layer in relief.shading(frame, regions))
        for source in (parts, complexion.tints(frame, regions)):
            for sign, layer, tint in source:
                mean = sum(tint) / 3
                by_sign = self._layers[tint if regions.has_colour else (mean, mean, mean)]
                layer = blur(layer.astype(np.float32), regions.softness)
                by_sign[sign] = by_sign[sign] + layer if sign in by_sign else layer

        self._hair = Hair(frame, regions, subject)

        coarse = frame.size[0] // _GRID_STEP, frame.size[1] // _GRID_STEP
        rows, columns = np.indices(coarse[::-1], np.float32)
        # Nothing moves at the window's edge, which would be a seam, unless that is the photo's.
        edges = (
            frame.window[1].start,
            frame.window[0].start,
            pixels.shape[1] - frame.window[1].stop,
            pixels.shape[0] - frame.window[0].stop,
        )
        margins = columns, rows, coarse[0] - 1 - columns, coarse[1] - 1 - rows
        free = np.prod(
            [ramp(m, 0, 12) if e else m * 0 + 1 for m, e in zip(margins, edges, strict=True)],
            axis=0,
        )
        self._moves: dict[Sign, Layer] = {}
        for sign, right, down in shape.movements(frame):
            field = cv2.resize(np.dstack([right, down]).astype(np.float32), coarse)
            field = field @ frame.axes * (free[..., None] * frame.photo_scale)
            self._moves[sign] = (self._moves.get(sign, 0) + field).astype(np.float32)
        self._coarse_grid = np.dstack([columns, rows])
        self._grid = np.dstack([*np.indices(frame.window_size[::-1], np.float32)[::-1]])

    def render(self, age: int, lifestyle: Lifestyle, last_age: int) -> Pixels:
        """BGR, of the photo's size. A linear BMI reaches its target at `last_age`."""
        weights = amounts(self._subject, age, lifestyle, last_age)
        if not any(weights.values()):
            return self._pixels
        window = self._frame.window
        face = cv2.multiply(self._pixels[window], self._gain(weights), dtype=cv2.CV_32F)
        face = self._hair.aged(np.asarray(face), age, lifestyle)
        result = self._pixels.copy()
        sources = self._grid - self._displacement(weights)
        result[window] = cv2.remap(
            cv2.convertScaleAbs(face), sources, None, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT
        )
        return result

    def _gain(self, weights: dict[Sign, float]) -> Layer:
        channels = [np.zeros_like(self._frame.x) for _ in range(3)]
        for tint, layers in self._layers.items():
            total = np.zeros_like(self._frame.x)
            for sign, layer in layers.items():
                cv2.scaleAdd(layer, weights[sign], total, total)
            if tint == complexion.SHADOW:
                total = 0.7 * np.tanh(total / 0.7)  # Where folds cross, they do not go black.
            for channel, strength in zip(channels, tint, strict=True):
                cv2.scaleAdd(total, strength, channel, channel)
        return self._frame.to_photo(np.asarray(cv2.exp(cv2.merge(channels))))

    def _displacement(self, weights: dict[Sign, float]) -> Layer:
        """For each pixel of the result's window, the offset from its source pixel."""
        forward = sum(
            (field * weights[sign] for sign, field in self._moves.items()),
            np.zeros_like(self._coarse_grid),
        )
        to_coarse = np.float32(forward.shape[1] / self._frame.window_size[0])
        inverse = forward
        for _ in range(3):
            origin = self._coarse_grid - inverse * to_coarse
            inverse = cv2.remap(forward, origin, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        return np.asarray(cv2.resize(inverse, self._frame.window_size))
