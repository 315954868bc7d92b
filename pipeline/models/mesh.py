"""MediaPipe's face mesh, which places 468 points on a detected face."""

import cmath
import math
from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.geometry import Box, Face, Point, Pose
from pipeline.models import FILES
from pipeline.models.network import Floats, Network
from pipeline.pictures import Picture, similarity

_SIDE = 192
_FACE_SHARE = 0.72  # of the input's side

# Indices into the mesh. Of a pair, the one on the picture's left comes first.
_EYE_CORNERS = ([33, 133], [362, 263])
_NOSE_AND_MOUTH = [1, 61, 291]
_ACROSS = ([33, 133, 61, 234, 127, 132], [263, 362, 291, 454, 356, 361])
_DOWN = ([10, 109, 338], [152, 148, 377])


@dataclass(frozen=True)
class Mesh:
    """The 3D landmarks of one face, from which its alignment and its pose are taken.

    `points` are (468, 3) in the picture's pixels; z grows away from the camera.
    """

    points: Floats
    presence: float  # 0 to 1: whether the network sees a face there at all

    @property
    def five_points(self) -> list[Point]:
        """As in `Face.points`."""
        eyes = [self.points[corners, :2].mean(axis=0) for corners in _EYE_CORNERS]
        return [(float(x), float(y)) for x, y in (*eyes, *self.points[_NOSE_AND_MOUTH, :2])]

    @property
    def face(self) -> Face:
        """As a detection, from which a second and steadier fit can start."""
        edges = *self.points[:, :2].min(axis=0).tolist(), *self.points[:, :2].max(axis=0).tolist()
        return Face(Box(*edges), tuple(self.five_points), self.presence)

    @property
    def pose(self) -> Pose:
        across, down = (
            (self.points[ends] - self.points[starts]).sum(axis=0).tolist()
            for starts, ends in (_ACROSS, _DOWN)
        )
        # The face looks along the cross product of the two.
        x = down[1] * across[2] - down[2] * across[1]
        y = down[2] * across[0] - down[0] * across[2]
        z = down[0] * across[1] - down[1] * across[0]
        return Pose(math.degrees(math.atan2(x, -z)), math.degrees(math.atan2(-y, math.hypot(x, z))))


class FaceMesh:
    """Runs the landmark network on an upright crop of a detected face."""

    def __init__(self) -> None:
        self._network = Network(FILES / "mesh.tflite")

    def fit(self, picture: Picture, face: Face) -> Mesh:
        rotation = cmath.rect(_SIDE * _FACE_SHARE / face.box.side, -face.roll)
        shift = complex(_SIDE / 2, _SIDE / 2) - rotation * complex(*face.box.centre)
        pixels = picture.warp(similarity(rotation, shift), (_SIDE, _SIDE))
        found, logit = self._network.run(cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB), 1 / 255)
        x, y, z = found.reshape(-1, 3).T
        flat = (x + 1j * y - shift) / rotation
        points = np.column_stack([flat.real, flat.imag, z / abs(rotation)]).astype(np.float32)
        return Mesh(points, presence=(1 + math.tanh(logit.item() / 2)) / 2)
