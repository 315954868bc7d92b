"""Decides which faces of a camera count, given its zones."""

import math

import numpy as np
from numpy.typing import NDArray

from pipeline.faces.quality import face_size
from pipeline.geometry import Box, Face, Size, fitted
from pipeline.ipc.messages import Zones
from pipeline.zones.areas import Areas, spans

Cells = NDArray[np.bool_]

_GRID = (640, 640)
# A face that counts already is given more room, so that one at a limit does not come and go.
_SIZE_TO_STAY = 0.85
_CORE_TO_ENTER, _CORE_TO_STAY = 0.0, 0.4  # It is ignored if all of this share of its box is.
_CLEAR_TO_ENTER, _CLEAR_TO_STAY = 1.2, 1.0  # No mask may touch this multiple of its box.


def covered_cells(areas: Areas, size: Size) -> Cells:
    """(h, w), true wherever an area touches a picture of this size."""
    cells = np.zeros(size[::-1], np.bool_)
    for row, start, end in spans(areas, size):
        cells[row, start:end] = True
    return cells


class ZoneMap:
    """One camera's zones, laid over frames of one size."""

    def __init__(self, zones: Zones, size: Size) -> None:
        self.zones, self._size = zones, size
        grid = fitted(size, _GRID)
        self._ignored = covered_cells(zones.ignore, grid) if zones.ignore else None
        self._masked = covered_cells(zones.masks, grid) if zones.masks else None

    def is_wholly_ignored(self, face: Face) -> bool:
        """Such a face is not even followed."""
        return self._ignored is not None and bool(self._under(self._ignored, face.box, 1).all())

    def admits(self, face: Face, *, was_admitted: bool) -> bool:
        """A face that touches a mask never counts: black patches could make strangers match."""
        size, core, clear = (
            (_SIZE_TO_STAY, _CORE_TO_STAY, _CLEAR_TO_STAY)
            if was_admitted
            else (1, _CORE_TO_ENTER, _CLEAR_TO_ENTER)
        )
        return not (
            face_size(face) < size * self.zones.min_face_size
            or (self._ignored is not None and self._under(self._ignored, face.box, core).all())
            or (self._masked is not None and self._under(self._masked, face.box, clear).any())
        )

    def _under(self, cells: Cells, box: Box, scale: float) -> Cells:
        """The cells under a box that is scaled about its centre. There is always at least one."""

        def along(centre: float, length: float, pixels: int, count: int) -> slice:
            start, end = ((centre + side * scale * length / 2) * count / pixels for side in (-1, 1))
            first = min(max(math.floor(start), 0), count - 1)
            return slice(first, max(math.ceil(end), first + 1))

        (x, y), (width, height) = box.centre, self._size
        rows, columns = cells.shape
        return cells[along(y, box.height, height, rows), along(x, box.width, width, columns)]
