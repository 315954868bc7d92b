"""Areas of a picture, and the pixels that they cover. Capture uses this, so it needs no NumPy."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from pipeline.geometry import Point, Size

# The corners of a polygon, or two opposite corners of a rectangle. They are fractions of the
# picture's width and height, from its top left corner, after rotation and mirroring.
Area = tuple[Point, ...]
Areas = tuple[Area, ...]
Span = tuple[int, int, int]  # a row, its first column, and the column after its last


def corners(area: Area) -> Area:
    if len(area) != 2:
        return area
    (x0, y0), (x1, y1) = area
    return (x0, y0), (x1, y0), (x1, y1), (x0, y1)


def spans(areas: Areas, size: Size, cell: int = 1) -> Iterator[Span]:
    """Every cell that an area touches, however slightly. A cell is `cell` pixels wide and high."""
    width, height = size[0] / cell, size[1] / cell
    rows: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    for area in areas:
        for row, left, right in _intervals([(x * width, y * height) for x, y in corners(area)]):
            rows[row].append((left, right))
    for row, intervals in rows.items():
        start = end = 0
        for left, right in sorted(intervals):
            if math.floor(left) > end:
                if end > start:
                    yield row, start, end
                start = math.floor(left)
            end = max(end, min(math.ceil(right), math.ceil(width)))
        if end > start:
            yield row, start, end


def _intervals(polygon: list[Point]) -> Iterator[tuple[int, float, float]]:
    """Of each row: what the edges pass through, and what lies between them at its middle."""
    crossings: defaultdict[int, list[tuple[float, int]]] = defaultdict(list)
    for start, end in itertools.pairwise([*polygon, polygon[0]]):
        (x0, y0), (x1, y1) = sorted((start, end), key=lambda point: point[1])
        for row in range(math.floor(y0), math.ceil(y1)):
            upper, middle, lower = (
                x0 + (x1 - x0) * min(max((y - y0) / (y1 - y0), 0), 1) if y1 > y0 else level
                for y, level in ((row, x0), (row + 0.5, x0), (row + 1, x1))
            )
            yield row, max(0, min(upper, lower)), max(upper, lower)
            if y0 <= row + 0.5 < y1:
                crossings[row].append((middle, 1 if end[1] > start[1] else -1))
    for row, found in crossings.items():
        winding = 0  # so that a polygon that crosses itself has no holes
        for (left, direction), (right, _) in itertools.pairwise(sorted(found)):
            if winding := winding + direction:
                yield row, max(0, left), right
