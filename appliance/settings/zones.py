"""The limits of a camera's zones, and how they turn with its picture."""

import itertools
from typing import Annotated

from msgspec import Meta

from drivers.address import Options
from pipeline.geometry import Point
from pipeline.zones.areas import Areas, corners

MAX_AREAS, MAX_CORNERS = 16, 32
AreaList = Annotated[
    tuple[Annotated[tuple[Point, ...], Meta(min_length=2, max_length=MAX_CORNERS)], ...],
    Meta(max_length=MAX_AREAS),
]
FaceSize = Annotated[int, Meta(ge=0, le=2000)]


def check_areas(areas: Areas, name: str) -> None:
    for number, area in enumerate(areas, 1):
        for x, y in area:
            if not (0 <= x <= 1 and 0 <= y <= 1):
                raise ValueError(
                    f"area {number} of {name} has the corner [{x:g}, {y:g}]; give fractions of "
                    "the picture's width and height, from 0 to 1"
                )
        first, *others = (complex(*corner) for corner in corners(area))
        pairs = itertools.combinations([corner - first for corner in others], 2)
        if all(abs((a * b.conjugate()).imag) < 1e-9 for a, b in pairs):
            raise ValueError(f"area {number} of {name} covers nothing: its corners are in line")


def turned(areas: Areas, before: Options, after: Options) -> Areas:
    """The areas that cover the same things, once the picture's rotation or mirror has changed."""
    if (before.rotation, before.mirror) == (after.rotation, after.mirror):
        return areas

    def moved(x: float, y: float) -> Point:
        x = 1 - x if before.mirror else x
        for _ in range((after.rotation - before.rotation) // 90 % 4):
            x, y = 1 - y, x
        return round(1 - x if after.mirror else x, 12), round(y, 12)

    return tuple(tuple(moved(*corner) for corner in area) for area in areas)
