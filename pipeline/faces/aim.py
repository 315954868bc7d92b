"""Measures how well a camera shows a face, from what recognition has worked out anyway."""

import math

import cv2
import numpy as np

from pipeline.faces import quality
from pipeline.faces.head_pose import in_true_degrees
from pipeline.faces.recogniser import AlignedFace
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import AimSample, Flaw, Light
from pipeline.pictures import Picture, Pixels

_PROFILE_DEGREES = 70.0
_BURNT_OUT = 245


def sample(picture: Picture, face: Face, aligned: AlignedFace | None) -> AimSample:
    """A face is not `aligned` if its detection shows that it is too small, or in profile."""
    size = quality.face_size(face)
    if quality.detection_flaw(face, quality.TO_NAME) is Flaw.TURNED:
        return AimSample(size, yaw=math.copysign(_PROFILE_DEGREES, face.nose_offset))
    if aligned is None:
        return AimSample(size)
    yaw, pitch = in_true_degrees(aligned.mesh.pose)
    return AimSample(size, yaw, pitch, aligned.sharpness, _light(picture, face, aligned.pixels))


def _light(picture: Picture, face: Face, aligned: Pixels) -> Light:
    inner = aligned[quality.INNER_FACE]
    grey = cv2.cvtColor(inner, cv2.COLOR_BGR2GRAY)
    dim, bright = sorted(float(half.mean()) for half in np.hsplit(grey, 2))
    around = Box.square(face.box.centre, 4 * face.box.side).clipped(picture.size)
    return Light(
        highlights=_level(
            np.maximum(np.maximum(inner[..., 0], inner[..., 1]), inner[..., 2]), 0.98
        ),
        burnt_out=int(np.count_nonzero(grey > _BURNT_OUT)) / grey.size,
        evenness=(dim + 1) / (bright + 1),
        background=_level(picture.crop(around, (16, 16), grey=True), 0.75),
    )


def _level(plane: Pixels, share: float) -> float:
    """The level below which that share of the pixels lies."""
    rank = int(share * plane.size)
    return float(np.partition(plane, rank, axis=None)[rank])
