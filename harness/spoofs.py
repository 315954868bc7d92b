"""Scenes that the known liveness model takes for live people, and for pictures of them."""

import cv2
import numpy as np

from harness import faces
from pipeline.pictures import Pixels
from provisioning.demo.sample import portrait


def woman() -> Pixels:
    """She is `faces.subject`. Like each scene here, it is 300 px square."""
    return portrait()[:300, 76:376].copy()


def man(frame: int = 0) -> Pixels:
    return faces.enlarged(faces.carphone()[frame], 2.1)[:300, 30:330].copy()


def on_a_tablet(scene: Pixels) -> Pixels:
    """Pale, bluish and soft, inside a black frame, with the face where it was."""
    result = np.full_like(scene, (90, 110, 130))
    result[6:244, 44:256] = 15
    result[20:230, 58:242] = (faces.blurred(scene, 1)[20:230, 58:242] * 0.55 + 55) * (
        1.3,
        1.05,
        0.85,
    )
    return result


def grey(scene: Pixels) -> Pixels:
    return np.dstack([cv2.cvtColor(scene, cv2.COLOR_BGR2GRAY)] * 3)


def dim(scene: Pixels) -> Pixels:
    return np.asarray(scene // 6, np.uint8)


def far_away(scene: Pixels) -> Pixels:
    return faces.room((faces.enlarged(scene, 0.5), 75, 75), size=(300, 300))
