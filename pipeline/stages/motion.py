"""Motion detection, by comparing thumbnails of two frames."""

import cv2
import numpy as np

from pipeline.geometry import Box, fitted
from pipeline.pictures import Picture, Pixels
from pipeline.zones.areas import Areas
from pipeline.zones.zone_map import Cells, covered_cells

_THUMBNAIL_SIZE = (160, 160)
_NOISE = 8  # grey levels, of a cell that averages many pixels


class MotionThumbnail:
    """A small grey copy of a frame, which shows cheaply where a later frame has changed."""

    def __init__(self, picture: Picture) -> None:
        size = fitted(picture.size, _THUMBNAIL_SIZE)
        self._scale = size[0] / picture.size[0]
        self._cells = picture.crop(picture.bounds, size, grey=True)

    def share_changed(self, earlier: "MotionThumbnail", box: Box) -> float:
        cells = self.cells_of(box)
        changed = _changed(self._cells[cells], earlier._cells[cells])
        return int(np.count_nonzero(changed)) / (changed.size or 1)

    def cells_outside(self, areas: Areas) -> Cells:
        return ~covered_cells(areas, (self._cells.shape[1], self._cells.shape[0]))

    def changed_outside(self, earlier: "MotionThumbnail", boxes: list[Box]) -> Cells:
        changed = _changed(self._cells, earlier._cells)
        for box in boxes:
            changed[self.cells_of(box)] = False
        return changed

    def bounds_of(self, cells: Cells) -> Box:
        """In the frame's pixels."""
        left, top, width, height = cv2.boundingRect(cells.view(np.uint8))
        return Box(*(edge / self._scale for edge in (left, top, left + width, top + height)))

    def cells_of(self, box: Box) -> tuple[slice, slice]:
        top, left, bottom, right = (
            max(0, int(edge * self._scale)) for edge in (box.top, box.left, box.bottom, box.right)
        )
        return slice(top, bottom + 1), slice(left, right + 1)


def _changed(now: Pixels, before: Pixels) -> Cells:
    return (cv2.absdiff(now, before) if now.size else now) > _NOISE
