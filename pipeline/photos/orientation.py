"""Photos that lie on their side or upside down, with no EXIF to say so."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.geometry import Box, Face, Point
from pipeline.pictures import BgrPicture

SURE_FACE_SCORE = 0.8
_UPRIGHT_SCORE = 0.92  # the detector finds upside-down faces too, but scores them lower
_HEAD_START = 0.01  # of the picture as it is
_ROTATIONS = {2: cv2.ROTATE_180, 1: cv2.ROTATE_90_COUNTERCLOCKWISE, 3: cv2.ROTATE_90_CLOCKWISE}


@dataclass(frozen=True)
class Orientation:
    """A picture after so many anticlockwise quarter `turns`, and the faces that it then shows."""

    turns: int
    picture: BgrPicture
    faces: list[Face]

    @property
    def score(self) -> float:
        return max((face.score for face in self.faces), default=0.0)

    def turned_back(self, face: Face) -> Face:
        """Where the face lies in the picture as it was. The picture's left still comes first."""
        if not self.turns:
            return face
        width, height = self.picture.size

        def back(x: float, y: float) -> Point:
            return ((height - y, x), (width - x, height - y), (y, width - x))[self.turns - 1]

        (x0, y0), (x1, y1) = (
            back(face.box.left, face.box.top),
            back(face.box.right, face.box.bottom),
        )
        points = [back(*point) for point in face.points]
        if points[0] > points[1]:
            points = [points[index] for index in (1, 0, 2, 4, 3)]
        return Face(
            Box(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)), tuple(points), face.score
        )


def upright(as_it_is: Orientation, search: Callable[[BgrPicture], list[Face]]) -> Orientation:
    """The quarter turn in which the faces look most like faces."""
    if as_it_is.score >= _UPRIGHT_SCORE:
        return as_it_is
    best, to_beat = as_it_is, max(as_it_is.score + _HEAD_START, SURE_FACE_SCORE)
    # The half turn comes first, so that the detector changes its shape only once.
    for turns, rotation in _ROTATIONS.items():
        picture = BgrPicture(np.asarray(cv2.rotate(as_it_is.picture.pixels, rotation)))
        if (turned := Orientation(turns, picture, search(picture))).score > to_beat:
            best, to_beat = turned, turned.score
    return best
