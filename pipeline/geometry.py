"""Boxes and faces. Units are pixels of an upright picture, from its top left corner."""

import math

from msgspec import Struct

Point = tuple[float, float]
Size = tuple[int, int]  # width, height


class Box(Struct, frozen=True, array_like=True):
    """An axis-aligned rectangle, such as a face's bounding box or a region to crop."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def square(cls, centre: Point, side: float) -> "Box":
        """On whole pixels, and at least two wide."""
        whole = max(2, round(side))
        left, top = round(centre[0] - whole / 2), round(centre[1] - whole / 2)
        return cls(left, top, left + whole, top + whole)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def area(self) -> float:
        return self.width * self.height

    @property
    def side(self) -> float:
        """The longer side, which a turn of the head changes least."""
        return max(self.width, self.height)

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def contains(self, point: Point) -> bool:
        return self.left <= point[0] <= self.right and self.top <= point[1] <= self.bottom

    def intersection_area(self, other: "Box") -> float:
        width = min(self.right, other.right) - max(self.left, other.left)
        height = min(self.bottom, other.bottom) - max(self.top, other.top)
        return width * height if width > 0 and height > 0 else 0.0

    def iou(self, other: "Box") -> float:
        """Intersection over union, 0 to 1."""
        shared = self.intersection_area(other)
        return shared / (self.area + other.area - shared) if shared else 0.0

    def moved_into(self, size: Size) -> "Box":
        """Shifted to lie inside a picture, along each axis on which it fits."""
        dx = max(-self.left, min(0, size[0] - self.right)) if self.width <= size[0] else 0
        dy = max(-self.top, min(0, size[1] - self.bottom)) if self.height <= size[1] else 0
        return Box(self.left + dx, self.top + dy, self.right + dx, self.bottom + dy)

    def grown(self, margin: float) -> "Box":
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def clipped(self, size: Size) -> "Box":
        width, height = size
        return Box(
            min(max(self.left, 0), width),
            min(max(self.top, 0), height),
            min(max(self.right, 0), width),
            min(max(self.bottom, 0), height),
        )


class Face(Struct, frozen=True, array_like=True):
    """One detection: a bounding box, five landmarks and the detector's confidence.

    `points` are two eyes, the nose and two mouth corners; the picture's left comes first.
    """

    box: Box
    points: tuple[Point, ...]
    score: float

    def mapped(self, scale: float, offset: Point = (0.0, 0.0)) -> "Face":
        """The same face where a position is `scale * position + offset`."""
        (dx, dy), box = offset, self.box
        return Face(
            Box(
                box.left * scale + dx,
                box.top * scale + dy,
                box.right * scale + dx,
                box.bottom * scale + dy,
            ),
            tuple([(x * scale + dx, y * scale + dy) for x, y in self.points]),
            self.score,
        )

    @property
    def nose_offset(self) -> float:
        """How far right the nose is of the line from eyes to mouth, in lengths of that line."""
        left, right, nose, *mouth = (complex(*point) for point in self.points)
        eyes = (left + right) / 2
        return -((nose - eyes) / (sum(mouth) / 2 - eyes or 1)).imag

    @property
    def roll(self) -> float:
        """The clockwise angle of the line through the eyes, in radians."""
        (x0, y0), (x1, y1) = self.points[:2]
        return math.atan2(y1 - y0, x1 - x0)


class Pose(Struct, frozen=True, array_like=True):
    """Where a face looks, in degrees as the mesh reads them, which is less than the true turn.

    `yaw` is positive towards the picture's right: on an unmirrored camera, the person's own left.
    `pitch` is positive upwards.
    """

    yaw: float
    pitch: float


def non_max_suppression(faces: list[Face]) -> list[Face]:
    """Of faces that overlap by half of the smaller box or more, keeps the one that comes first."""
    return [faces[index] for index in unsuppressed([face.box for face in faces])]


def unsuppressed(boxes: list[Box]) -> list[int]:
    """The indices of those that `non_max_suppression` keeps. Written out for speed."""
    kept: list[tuple[float, float, float, float, float]] = []
    indices = []
    for index, box in enumerate(boxes):
        left, top, right, bottom = box.left, box.top, box.right, box.bottom
        area = (right - left) * (bottom - top)
        for x0, y0, x1, y1, other_area in kept:
            if x0 < right and left < x1 and y0 < bottom and top < y1:
                shared = (min(right, x1) - max(left, x0)) * (min(bottom, y1) - max(top, y0))
                if shared >= 0.5 * min(area, other_area):
                    break
        else:
            kept.append((left, top, right, bottom, area))
            indices.append(index)
    return indices


def fitted(size: Size, bounds: Size) -> Size:
    """Scale down to fit, keeping the proportions; never scale up."""
    scale = min(1.0, bounds[0] / size[0], bounds[1] / size[1])
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))
