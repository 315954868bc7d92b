"""Pictures made from the sample portrait."""

import math
from pathlib import Path

import cv2
import numpy as np

from pipeline.models import SAMPLE_PORTRAIT
from pipeline.pictures import Pixels, to_jpeg

FPS = 15
_SIZE = (640, 480)
_BACKGROUND = (46, 42, 40)


def portrait() -> Pixels:
    return np.asarray(cv2.imread(str(SAMPLE_PORTRAIT)))


def enrolment_photo() -> bytes:
    """A crop of the head, at another scale than the camera shows it."""
    return to_jpeg(np.asarray(cv2.resize(portrait()[10:250, 125:325], None, fx=1.5, fy=1.5)), 90)


def write_visit(folder: Path) -> None:
    """Four seconds of frames: the portrait slides in, stays, and leaves the picture empty."""
    folder.mkdir()
    picture, frames = portrait(), 3 * FPS
    for number in range(4 * FPS):
        progress = 2 * min(number / frames, 1) - 1
        move = cv2.getRotationMatrix2D((225, 120), 4 * math.sin(number / 5), 0.9)
        move[:, 2] += np.array([64 + 640 * progress**3, 10])
        frame = cv2.warpAffine(picture, move, _SIZE, borderValue=_BACKGROUND)
        (folder / f"{number:03}.jpg").write_bytes(to_jpeg(np.asarray(frame)))
