"""Tells the capture process whether anything has moved. It needs no NumPy, which saves memory."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import cast

from PIL import Image, ImageChops

from drivers.address import Options
from drivers.frame import RawFrame
from pipeline.geometry import Size
from pipeline.zones.areas import Areas, spans

_CELLS = 160  # along the longer side, at the least
_BLOCK = 4  # cells along a side
# Grey levels. Each key frame of a poor stream changes single cells by up to about 20.
_CELL_NOISE, _BLOCK_NOISE = 24, 8
# A small change that keeps coming back, such as a clock in the picture, stops counting.
_MAX_RESTLESS_CELLS = 48
_REPEATS, _REPEAT_SECONDS, _RESTLESS_SECONDS = 5, 0.8, 30.0
_REACH = 12, 3  # cells to each side and up and down, which takes in a clock's other digits

Cell = tuple[int, int]


class MotionDetector:
    """Compares a small grey copy of each picture with that of the last in which it saw motion."""

    def __init__(
        self,
        options: Options,
        hidden: Callable[[], Areas],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._options, self._hidden, self._clock = options, hidden, clock
        self._reference: Image.Image | None = None
        self._layout: tuple[Size, Areas] | None = None
        self._mask: Image.Image | None = None
        self._repeats: dict[Cell, tuple[int, float]] = {}  # how often each changed, and when last

    def __call__(self, frame: RawFrame) -> bool:
        cells, areas = self._cells_of(frame), self._hidden()
        if (cells.size, areas) != self._layout:
            self._layout, self._mask = (cells.size, areas), _mask(areas, cells.size)
            self._reference, self._repeats = None, {}
        if self._mask:
            cells = ImageChops.darker(cells, self._mask)
        if self._reference:
            changed = list(itertools.islice(_changes(cells, self._reference), _MAX_RESTLESS_CELLS))
            if len(changed) < _MAX_RESTLESS_CELLS and self._are_restless(changed):
                # The rest of the reference stays, so that a slow change still adds up.
                for left, top in {(x - x % _BLOCK, y - y % _BLOCK) for x, y in changed}:
                    block = left, top, left + _BLOCK, top + _BLOCK
                    self._reference.paste(cells.crop(block), block)
                return False
        self._reference = cells
        return True

    def _are_restless(self, changed: list[Cell]) -> bool:
        if not changed:
            return True
        now = self._clock()
        known = {c: each for c, each in self._repeats.items() if now - each[1] < _RESTLESS_SECONDS}
        restless = [cell for cell, (count, _) in known.items() if count >= _REPEATS]
        for cell in changed:
            count, at = known.get(cell, (0, -_REPEAT_SECONDS))
            if now - at >= _REPEAT_SECONDS:
                known[cell] = count + 1, now
        self._repeats = known
        return len(restless) <= 2 * _MAX_RESTLESS_CELLS and all(
            any(abs(x - a) <= _REACH[0] and abs(y - b) <= _REACH[1] for a, b in restless)
            for x, y in changed
        )

    def _cells_of(self, frame: RawFrame) -> Image.Image:
        """Turned as the camera's picture is shown. Of a tall cell, four rows or so are enough."""
        side = max(1, max(frame.width, frame.height) // _CELLS)
        step = max(1, side // 4)
        size, stride = (frame.width, max(1, frame.height // step)), frame.strides[0] * step
        luma = Image.frombuffer("L", size, cast(bytes, frame.planes[0]), "raw", "L", stride, 1)
        cells = luma.reduce((side, side // step))
        if turn := (self._options.rotation + frame.rotation) % 360:
            cells = cells.rotate(-turn, expand=True)
        return cells.transpose(Image.Transpose.FLIP_LEFT_RIGHT) if self._options.mirror else cells


def _changes(now: Image.Image, before: Image.Image) -> Iterator[Cell]:
    """The cells that have changed much, and the middles of blocks that have changed a little."""
    for side, noise in ((1, _CELL_NOISE), (_BLOCK, _BLOCK_NOISE)):
        difference = ImageChops.difference(now.reduce(side), before.reduce(side))
        changed, position = difference.tobytes().translate(_above(noise)), -1
        while (position := changed.find(1, position + 1)) >= 0:
            y, x = divmod(position, difference.width)
            yield x * side + side // 2, y * side + side // 2


@cache
def _above(level: int) -> bytes:
    return bytes(each > level for each in range(256))


def _mask(areas: Areas, size: Size) -> Image.Image | None:
    if not areas:
        return None
    mask = Image.new("L", size, 255)
    for row, start, end in spans(areas, size):
        mask.paste(0, (start, row, end, row + 1))
    return mask
