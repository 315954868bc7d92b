"""Whether a face is good enough to identify or enrol. docs/models.md explains the limits."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from pipeline.geometry import Face
from pipeline.ipc.messages import Flaw
from pipeline.models.mesh import Mesh
from pipeline.pictures import Pixels

INNER_FACE = np.s_[36:104, 26:86]  # of an aligned face: from the brows to the mouth
_MAX_YAW, _MAX_PITCH = 48.0, 38.0
_PROFILE_YAW = 66.0


@dataclass(frozen=True)
class QualityLimits:
    """How large, in pixels, and how sharp a face must be for one purpose."""

    min_size: int
    min_sharpness: float


TO_NAME = QualityLimits(min_size=30, min_sharpness=0.22)
TO_ENROL = QualityLimits(min_size=40, min_sharpness=0.27)


def face_size(face: Face) -> float:
    """The side of a square with the area of the face's box."""
    return math.sqrt(face.box.area)


def sharpness(aligned: Pixels) -> float:
    """Fine detail over coarse detail in the inner face: about 0.5 when sharp, 0.2 when blurred.

    As a ratio it ignores contrast, and the finest band is left out because it is mostly noise.
    """
    grey = _inner_face(aligned).astype(np.float32)
    a, b, c, d = (cv2.GaussianBlur(grey, (0, 0), sigma) for sigma in (0.7, 1.4, 2.8, 5.6))
    return float(cv2.meanStdDev(a - b)[1].item() / (cv2.meanStdDev(c - d)[1].item() + 1e-3))


def lighting(aligned: Pixels) -> float:
    """0 to 1: high when the face is neither dark nor burnt out, and both halves are lit alike."""
    grey = _inner_face(aligned)
    level = float(grey.mean())
    clipped = float(np.count_nonzero((grey < 12) | (grey > 245))) / grey.size
    left, right = (float(half.mean()) for half in np.hsplit(grey, 2))
    uneven = abs(left - right) / (left + right + 1)
    return min(level / 110, 1.0, (255 - level) / 80) * (1 - clipped) * (1 - uneven)


def _inner_face(aligned: Pixels) -> Pixels:
    return np.asarray(cv2.cvtColor(aligned[INNER_FACE], cv2.COLOR_BGR2GRAY))


def sideways_turn(face: Face, mesh: Mesh) -> float:
    """Degrees to either side; 90 if the mesh sees no face.

    Near profile the mesh may slip, and read a small turn. So this is the mean of its yaw and
    of the yaw that the distance between the detector's eye points implies.
    """
    if mesh.presence < 0.5:
        return 90.0
    return (abs(mesh.pose.yaw) + _yaw_from_eyes(face)) / 2


def _yaw_from_eyes(face: Face) -> float:
    """From the front, the eyes are as far apart as they are above the mouth."""
    left, right, _, mouth_left, mouth_right = (complex(*point) for point in face.points)
    ratio = abs(right - left) / (abs(mouth_left + mouth_right - left - right) / 2 + 1e-9)
    return math.degrees(math.acos(min(ratio, 1.0)))


def detection_flaw(face: Face, limits: QualityLimits) -> Flaw | None:
    """A flaw that shows in the detection alone, which saves fitting the mesh."""
    if face_size(face) < limits.min_size:
        return Flaw.SMALL
    return Flaw.TURNED if _yaw_from_eyes(face) > _PROFILE_YAW else None


def flaw(face: Face, mesh: Mesh, face_sharpness: float, limits: QualityLimits) -> Flaw | None:
    if found := detection_flaw(face, limits):
        return found
    if face_sharpness < limits.min_sharpness:
        return Flaw.BLURRED
    if sideways_turn(face, mesh) > _MAX_YAW or abs(mesh.pose.pitch) > _MAX_PITCH:
        return Flaw.TURNED
    return None
