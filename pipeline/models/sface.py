"""SFace, which turns an aligned face into 128 numbers."""

from collections.abc import Iterable

import cv2

from pipeline.geometry import Point
from pipeline.models import FILES
from pipeline.models.network import Floats, Network
from pipeline.pictures import Affine, Picture, Pixels, similarity

SIDE = 112
# Where ArcFace-style networks expect the five points, as x + iy.
_TEMPLATE = (
    38.2946 + 51.6963j,
    73.5318 + 51.5014j,
    56.0252 + 71.7366j,
    41.5493 + 92.3655j,
    70.7299 + 92.2041j,
)
_TEMPLATE_CENTRE = sum(_TEMPLATE) / 5


def alignment(five_points: Iterable[Point]) -> Affine:
    """The rotation, scale and shift that best lay a face's points on the template."""
    points = [complex(*point) for point in five_points]
    centre = sum(points) / 5
    spread = sum(abs(point - centre) ** 2 for point in points) + 1e-9
    pairs = zip(points, _TEMPLATE, strict=True)
    rotation = sum((p - centre).conjugate() * (t - _TEMPLATE_CENTRE) for p, t in pairs) / spread
    return similarity(rotation, _TEMPLATE_CENTRE - rotation * centre)


def align(picture: Picture, five_points: Iterable[Point]) -> Pixels:
    return picture.warp(alignment(five_points), (SIDE, SIDE))


class SFace:
    """The embedding network. Faces of the same person give vectors that point the same way."""

    def __init__(self) -> None:
        self._network = Network(FILES / "sface.tflite")

    def embed(self, aligned: Pixels) -> Floats:
        """(112, 112, 3) BGR to (128,), not normalised."""
        return self._network.run(cv2.cvtColor(aligned, cv2.COLOR_BGR2RGB))[0]
