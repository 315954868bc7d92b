"""SFace, which turns an aligned face into 128 numbers."""

import numpy as np

from pipeline.geometry import Face
from pipeline.models import FILES
from pipeline.models.network import Floats, Network
from pipeline.pictures import Affine, Picture, Pixels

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


def alignment(face: Face) -> Affine:
    """The turn, scale and shift that best lay the five points on the template."""
    points = [complex(*point) for point in face.points]
    centre = sum(points) / 5
    spread = sum(abs(point - centre) ** 2 for point in points)
    pairs = zip(points, _TEMPLATE, strict=True)
    turn = sum((p - centre).conjugate() * (t - _TEMPLATE_CENTRE) for p, t in pairs) / spread
    shift = _TEMPLATE_CENTRE - turn * centre
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])


def align(picture: Picture, face: Face) -> Pixels:
    return picture.warp(alignment(face), (SIDE, SIDE))


class SFace:
    def __init__(self) -> None:
        self._network = Network(FILES / "sface.tflite")

    def embed(self, aligned: Pixels) -> Floats:
        """(112, 112, 3) BGR to (128,), not normalised."""
        return self._network.run(aligned[..., ::-1])[0]
