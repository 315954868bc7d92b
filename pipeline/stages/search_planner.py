"""Chooses where to search a frame for new faces: where it has changed, and at what scale."""

import itertools
import math

import numpy as np

from pipeline.faces.finder import SEARCH_SIDE, View
from pipeline.geometry import Box, Size, fitted
from pipeline.ipc.messages import Zones
from pipeline.stages.motion import MotionThumbnail
from pipeline.zones.zone_map import Cells

SEARCH_SECONDS = 0.13  # so that a new face is reported well within 0.2 s
_STILL_SEARCH_SECONDS = 10.0  # in case a change was too faint to count as motion
_WHOLE_SEARCH_SECONDS = 0.6  # during motion, in case a face is larger than what has changed of it
_SMALLEST_FACE = 33  # pixels
# The rest is in the detector's pixels. Each shape of window costs memory, so there are few.
_SMALLEST_DETECTION = 11
_WINDOWS = ((160, 160), (256, 256), (SEARCH_SIDE, 256))
_MARGIN = 16


class SearchPlanner:
    """Plans the searches of one camera. Each has at most the whole frame, and two windows.

    A frame is large if its smallest faces vanish when all of it is scaled down. What changes in
    such a frame waits for a window, and the change that has waited longest goes first.
    """

    def __init__(self, size: Size, thumbnail: MotionThumbnail, zones: Zones) -> None:
        self._size, self._reference = size, thumbnail
        self._whole = View(Box(0, 0, *size), fitted(size, (SEARCH_SIDE, SEARCH_SIDE)))
        whole_scale = max(self._whole.size) / max(size)
        needed = _SMALLEST_DETECTION / max(_SMALLEST_FACE, zones.min_face_size)
        self._is_large, self._scale = needed > 1.05 * whole_scale, max(needed, whole_scale)
        self._windows = [shape if size[0] >= size[1] else shape[::-1] for shape in _WINDOWS]
        self._tiles = self._tiling() if self._is_large else []
        self._watched = thumbnail.cells_outside(zones.ignore)
        self._waiting_since = np.full(self._watched.shape, math.inf)
        self._is_waiting = False
        self._whole_at = self._window_at = -math.inf

    def plan(
        self, thumbnail: MotionThumbnail, followed: list[Box], now: float, *, is_urgent: bool
    ) -> list[View]:
        """While someone `is_urgent`ly expected, any change has the whole frame searched."""
        changed = thumbnail.changed_outside(self._reference, followed) & self._watched
        has_changed, is_overdue = changed.any(), now - self._whole_at >= _STILL_SEARCH_SECONDS
        views = []
        if has_changed or is_overdue:
            self._reference = thumbnail
            wants_whole = is_urgent or now - self._whole_at >= _WHOLE_SEARCH_SECONDS
            if wants_whole or not (window := self._around(changed)):
                self._whole_at, views = now, [self._whole]
            elif not self._is_large:
                return [window]
            if self._is_large:
                self._queue(changed, now)
            if self._is_large and is_overdue:
                self._queue(self._watched, now + _WHOLE_SEARCH_SECONDS)
        if self._is_waiting and now - self._window_at >= SEARCH_SECONDS:
            self._window_at = now
            views += [self._next_window() for _ in range(2) if self._is_waiting]
        return views

    def _queue(self, cells: Cells, since: float) -> None:
        np.minimum(self._waiting_since, since, out=self._waiting_since, where=cells)
        self._is_waiting |= bool(cells.any())

    def _around(self, cells: Cells) -> View | None:
        """The smallest window that holds them all with room to spare, if it saves anything."""
        box = self._reference.bounds_of(cells)
        margin = max(_MARGIN / self._scale, box.side / 5)
        box = box.grown(margin).clipped(self._size)
        for shape in self._windows:
            view = self._view(shape, box.centre)
            if view.region.width >= box.width and view.region.height >= box.height:
                saves = self._is_large or math.prod(view.size) < math.prod(self._whole.size) * 0.7
                return view if saves else None
        return None

    def _next_window(self) -> View:
        waiting = self._waiting_since

        def rank(tile: View) -> tuple[float, int]:
            part = waiting[self._inner_cells(tile)]
            return part.min(), -int(np.count_nonzero(part < math.inf))

        view = self._around(waiting < math.inf) or min(self._tiles, key=rank)
        waiting[self._inner_cells(view)] = math.inf
        self._is_waiting = bool(waiting.min() < math.inf)
        return view

    def _tiling(self) -> list[View]:
        """The largest window, as often as it takes to cover the frame with overlaps."""
        centres, overlap = [], 1.9 * _MARGIN / self._scale
        for side, whole in zip(self._windows[-1], self._size, strict=True):
            length = side / self._scale
            count = math.ceil((whole - overlap) / (length - overlap))
            centres.append(np.linspace(length / 2, whole - length / 2, max(1, count)).tolist())
        return [self._view(self._windows[-1], centre) for centre in itertools.product(*centres)]

    def _inner_cells(self, view: View) -> tuple[slice, slice]:
        """A face on its edge is cut, so the edge is left to the next, unless the frame ends."""
        region, (width, height), margin = view.region, self._size, 0.9 * _MARGIN / self._scale
        inner = Box(
            region.left and region.left + margin,
            region.top and region.top + margin,
            region.right - margin if region.right < width else 2 * width,
            region.bottom - margin if region.bottom < height else 2 * height,
        )
        return self._reference.cells_of(inner)

    def _view(self, shape: Size, centre: tuple[float, float]) -> View:
        width, height = (
            min(round(side / self._scale), whole)
            for side, whole in zip(shape, self._size, strict=True)
        )
        left, top = round(centre[0] - width / 2), round(centre[1] - height / 2)
        region = Box(left, top, left + width, top + height).moved_into(self._size)
        return View(
            region, (max(1, round(width * self._scale)), max(1, round(height * self._scale)))
        )
