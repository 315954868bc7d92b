"""How the average face changes with age, in colour and in shape, and that change laid on one face.

`prototypes.npz` is written by the benchmark `calibrate_aging`. It has the mean mesh, and a map for
each of `terms`. The maps cover the right half of the mean face, with one pixel for a millimetre.
"""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from pipeline.aging import landmarks
from pipeline.aging.frame import FaceFrame, Layer, spline
from pipeline.aging.options import Ethnicity, Gender, Subject
from pipeline.aging.progression import EMPHASIS, STAGES, Sign

FILE = Path(__file__).with_name("prototypes.npz")
HALF_WIDTH, TOP, BOTTOM = 88, -80, 140  # of the maps, in millimetres
# The maps hold whole numbers of these: log blue, green and red, and millimetres right and down.
UNITS = np.array([0.005, 0.005, 0.005, 0.08, 0.08], np.float32)
_SHARPENING = 1.8  # chosen


def grid(step: int) -> Layer:
    """The centres of squares of `step` millimetres that cover both halves of a map."""
    across, down = np.arange(-HALF_WIDTH, HALF_WIDTH, step), np.arange(TOP, BOTTOM, step)
    return np.dstack(np.meshgrid(across, down)) + step / 2


def smile(points: Layer) -> float:
    """About -1 for a straight face, and 1 for a broad smile."""
    left, right = (points[side.mouth_corner] for side in landmarks.SIDES)
    return float(np.clip((right[0] - left[0] - 55) / 10, -1, 1.3))


def terms(subject: Subject, smiling: float, stages: dict[Sign, float]) -> Layer:
    """The weight of each map, for someone who passes through that share of each stage of life."""
    shares = np.array([stages.get(stage, 0.0) for stage in STAGES])
    sex = 0.5 if subject.gender is Gender.MALE else -0.5
    # There are too few photos to tell how a group or a smile differs in each single stage.
    growth, aging = shares.reshape(2, 2).mean(axis=1)
    group = np.array([subject.ethnicity is each for each in Ethnicity]) - 1 / len(Ethnicity)
    return np.array([*shares, *shares * sex, *growth * group, *aging * group, aging * smiling])


def both_halves(half: Layer) -> Layer:
    return np.hstack([half[:, ::-1] * np.array([1, 1, 1, -1, 1], np.float32), half])


def changes(frame: FaceFrame, subject: Subject) -> Iterator[tuple[Sign, Layer, Layer]]:
    """Yields each stage that lies ahead, with its change of log colour and its movement in mm."""
    with np.load(FILE) as model:
        mean, maps = model["mesh"], model["maps"]
    corner = np.array([-HALF_WIDTH, TOP], np.float32)
    # From the canvas to this face's millimetres, and from those to the mean face's.
    on_mean = spline(frame.points, mean, grid(2), 1.0) - corner - 0.5
    x, y = (frame.x + HALF_WIDTH) / 2 - 0.5, (frame.y - TOP) / 2 - 0.5
    places = cv2.remap(on_mean, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)

    def on_canvas(layer: Layer) -> Layer:
        moved = cv2.remap(layer, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        return np.asarray(moved, np.float32)

    for stage, (_, end) in STAGES.items():
        if subject.age < end:
            weights = terms(subject, smile(frame.points), {stage: 1}).astype(np.float32)
            change = both_halves(np.tensordot(weights, maps, 1) * UNITS)
            emphasis = np.array(EMPHASIS[stage], np.float32)
            colour, movement = emphasis[0] * change[..., :3], emphasis[1:] * change[..., 3:]
            # No two people have a fold in quite the same place, so an average blurs it.
            colour += _SHARPENING * (colour - cv2.GaussianBlur(colour, (0, 0), 3))
            yield stage, on_canvas(colour), on_canvas(movement)
