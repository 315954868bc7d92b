"""A cheap test of whether a face still looks as it did when it was embedded."""

import cv2
import numpy as np

from pipeline.geometry import Box, Face
from pipeline.models.network import Floats
from pipeline.pictures import Picture

_SIDE, _MAX_SHIFT = 32, 5
# Among 78,000 pairs of different ORL people, alike in pose and light, the highest was 0.73.
_MIN_CORRELATION = 0.76


class AppearancePatch:
    """The fine texture of the inner face, kept to tell whether an embedding may be reused."""

    def __init__(self, picture: Picture, face: Face) -> None:
        self._region_side = 0.7 * face.box.side
        self._pattern = self._pattern_at(picture, face, _SIDE)
        self._norm = cv2.norm(self._pattern)

    def matches(self, picture: Picture, face: Face) -> bool:
        """Whether the patterns correlate well, at the best of all small shifts."""
        around = self._pattern_at(picture, face, _SIDE + 2 * _MAX_SHIFT)
        # Most faces have not shifted at all, and that one case costs a twentieth of trying all.
        middle = around[_MAX_SHIFT:-_MAX_SHIFT, _MAX_SHIFT:-_MAX_SHIFT].ravel()
        if middle @ self._pattern.ravel() > _MIN_CORRELATION * self._norm * cv2.norm(middle):
            return True
        correlations = cv2.matchTemplate(around, self._pattern, cv2.TM_CCORR_NORMED)
        return float(correlations.max()) > _MIN_CORRELATION

    def _pattern_at(self, picture: Picture, face: Face, side: int) -> Floats:
        region = Box.square(face.box.centre, self._region_side * side / _SIDE)
        grey = picture.crop(region, (side, side), grey=True).astype(np.float32)
        return np.asarray(cv2.GaussianBlur(grey, (0, 0), 0.7) - cv2.GaussianBlur(grey, (0, 0), 1.5))
