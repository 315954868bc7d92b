"""Changes of shape: for each sign of age, a displacement field in millimetres."""

from collections.abc import Iterator

import numpy as np

from pipeline.aging import landmarks, progression
from pipeline.aging.frame import FaceFrame, Layer, ramp
from pipeline.aging.landmarks import SIDES
from pipeline.aging.progression import Sign

_DOWN_THE_MOUTH = (
    landmarks.NOSE_TIP,
    landmarks.LIP_TOP,
    landmarks.UPPER_LIP_EDGE,
    landmarks.LOWER_LIP_EDGE,
)


def movements(
    frame: FaceFrame, learned: list[tuple[Sign, Layer]]
) -> Iterator[tuple[Sign, Layer, Layer]]:
    """Yields a sign, and how far it moves each place right and down. A sign may come again."""
    x, y, zero = frame.x, frame.y, np.zeros_like(frame.x)
    chin, bottom = frame.at(landmarks.CHIN)[1], frame.at(landmarks.LIP_BOTTOM)[1]
    # The outline can only move if what is next to it gives way; beyond that, nothing does.
    near_head = ramp(np.hypot(x / 74, (y - 25) / (chin - 22)), 1.5, 1.0)

    reach = near_head * ramp(y, -75, -35)
    for stage, move in learned:
        yield stage, reach * move[..., 0], reach * move[..., 1]
    # The averages are all of one size, so they cannot show that the jaw outgrows the skull.
    jaw = progression.JAW_GROWTH * ramp(y, 5, chin) * near_head
    yield Sign.CHILDHOOD, 0.007 * x * jaw, jaw

    # The mesh hardly sees the red of the lips roll inwards, so the averages lack most of that.
    nose, top, upper, lower = (frame.at(n)[1] for n in _DOWN_THE_MOUTH)
    lips = 0.36 * (upper - top) * ramp(y, upper, top - 0.1) * ramp(y, nose, top - 2)
    lips -= 0.3 * (bottom - lower) * ramp(y, lower, bottom + 0.1) * ramp(y, bottom + 16, bottom + 2)
    yield Sign.THIN_LIPS, zero, lips * ramp(np.abs(x), 36, 12)

    # Weight fills out the face around the eyes and lips, which stay as they are.
    full = ramp(y, -15, 55) * near_head * progression.CHEEK_PER_BMI
    yield (
        Sign.WEIGHT,
        np.sign(x) * ramp(np.abs(x), 22, 62) * full,
        0.7 * ramp(y, bottom, chin) * full,
    )

    for side in SIDES:
        (lid_x, lid), (_, under) = frame.at(side.upper_lid), frame.at(side.lower_lid)
        closing = min(progression.EYE_NARROWING, 0.26 * (under - lid))
        hood = frame.patch(lid_x + side.sign * 4, lid - 2, 15, 5.5)
        outer_brow = frame.patch(*frame.at(side.brow[0]), 13, 10)
        inner_brow = progression.INNER_BROW_RISE * frame.patch(*frame.at(side.brow[4]), 9, 7)
        lower_lid = frame.patch(lid_x, under + 1, 14, 4)
        lids = closing * (1.1 * hood - 0.45 * lower_lid)
        yield Sign.HEAVY_LIDS, zero, lids + 2.2 * outer_brow - inner_brow

        corner_x, corner_y = frame.at(side.mouth_corner)
        yield Sign.MOUTH_FOLDS, zero, 1.6 * frame.patch(corner_x + side.sign * 2, corner_y, 9, 9)
        jowl = progression.JOWL_DROP * frame.patch(*frame.at(side.jowl), 19, 24)
        yield Sign.JOWLS, zero, jowl + 1.5 * frame.patch(side.sign * 40, 38, 17, 19)
