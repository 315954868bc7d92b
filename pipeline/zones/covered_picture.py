"""Hides a camera's ignored areas in a snapshot, as nobody has looked for bystanders there."""

import cv2
import numpy as np

from pipeline.geometry import Box, Size
from pipeline.pictures import Picture, Pixels
from pipeline.zones.areas import Areas
from pipeline.zones.zone_map import covered_cells

_GREY = 128


class CoveredPicture(Picture):
    """A picture in which `areas` are grey, except for the box that is `spared`."""

    def __init__(self, picture: Picture, areas: Areas, spared: Box) -> None:
        self.size, self._picture = picture.size, picture
        self._covered = covered_cells(areas, picture.size)
        box = spared.clipped(picture.size)
        self._covered[int(box.top) : int(box.bottom), int(box.left) : int(box.right)] = False

    def _crop_inside(
        self, left: int, top: int, right: int, bottom: int, size: Size, *, grey: bool
    ) -> Pixels:
        pixels = self._picture.crop(Box(left, top, right, bottom), size, grey=grey).copy()
        covered = self._covered[top:bottom, left:right].astype(np.uint8)
        pixels[cv2.resize(covered, size) > 0] = _GREY
        return pixels
