"""Whether a face is good enough. docs/models.md gives the reasons for the limits."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.geometry import Face
from pipeline.messages import Flaw
from pipeline.models.mesh import Mesh
from pipeline.pictures import Pixels

_MOST_YAW, _MOST_PITCH = 42.0, 36.0


@dataclass(frozen=True)
class Standard:
    least_size: int
    least_sharpness: float


TO_NAME = Standard(least_size=30, least_sharpness=0.22)
TO_ENROL = Standard(least_size=40, least_sharpness=0.27)


def face_size(face: Face) -> float:
    """The side of a square with the area of the face's box."""
    return math.sqrt(face.box.area)


def sharpness(aligned: Pixels) -> float:
    """Fine detail over coarse detail in the inner face: about 0.5 when sharp, 0.2 when blurred.

    As a ratio it ignores contrast, and the finest band is left out because it is mostly noise.
    """
    grey = cv2.cvtColor(aligned[36:104, 26:86], cv2.COLOR_BGR2GRAY).astype(np.float32)
    a, b, c, d = (cv2.GaussianBlur(grey, (0, 0), sigma) for sigma in (0.7, 1.4, 2.8, 5.6))
    return float(np.std(a - b) / (np.std(c - d) + 1e-3))


def flaw(face: Face, mesh: Mesh, sharp: float, standard: Standard) -> Flaw | None:
    if face_size(face) < standard.least_size:
        return Flaw.SMALL
    if sharp < standard.least_sharpness:
        return Flaw.BLURRED
    pose = mesh.pose
    if mesh.presence < 0.5 or abs(pose.yaw) > _MOST_YAW or abs(pose.pitch) > _MOST_PITCH:
        return Flaw.TURNED
    return None
