"""Changes of shape: for each sign of age, a displacement field in millimetres."""

from collections.abc import Iterator

import numpy as np

from pipeline.aging import landmarks, progression
from pipeline.aging.frame import FaceFrame, Layer, ramp
from pipeline.aging.landmarks import SIDES
from pipeline.aging.progression import Sign


def movements(frame: FaceFrame) -> Iterator[tuple[Sign, Layer, Layer]]:
    """Yields a sign, and how far it moves each place right and down. A sign may come again."""
    x, y, zero = frame.x, frame.y, np.zeros_like(frame.x)
    chin, nose = frame.at(landmarks.CHIN)[1], frame.at(landmarks.NOSE_TIP)[1]
    top, upper, lower, bottom = (
        frame.at(n)[1]
        for n in (
            landmarks.LIP_TOP,
            landmarks.UPPER_LIP_EDGE,
            landmarks.LOWER_LIP_EDGE,
            landmarks.LIP_BOTTOM,
        )
    )
    # The outline can only move if what is next to it gives way; beyond that, nothing does.
    near_head = ramp(np.hypot(x / 74, (y - 25) / (chin - 22)), 1.5, 1.0)

    # The red of the lips rolls inwards, towards the line of the mouth.
    thinning = min(progression.LIP_LENGTHENING, 0.4 * (upper - top))
    lips = thinning * ramp(y, upper, top - 0.1) * ramp(y, nose, top - 2)
    lips -= (
        0.27 * (bottom - lower) * ramp(y, lower, bottom + 0.1) * ramp(y, bottom + 16, bottom + 2)
    )
    yield Sign.LONG_LIP, zero, lips * ramp(np.abs(x), 32, 10) + 1.2 * frame.patch(0, upper, 34, 16)

    tip = frame.patch(0, nose, 17, 13)
    yield Sign.LONG_NOSE, 0.09 * x * tip, progression.NOSE_LENGTHENING * tip

    radius = np.hypot(x, y + 5) + 1e-3
    strain = progression.GROWTH_STRAIN * (1 + (y + 5) / radius) * near_head * ramp(y, -25, 25)
    yield Sign.GROWTH, 0.15 * strain * x + 0.2 * x * tip, strain * (y + 5) + 1.8 * tip
    jaw = ramp(y, 45, chin - 20) * near_head
    yield Sign.MANHOOD, 0.04 * x * jaw, 2.0 * jaw

    # Weight fills out the face around the eyes and lips, which stay as they are.
    full = ramp(y, -15, 55) * near_head * progression.CHEEK_PER_BMI
    yield (
        Sign.WEIGHT,
        np.sign(x) * ramp(np.abs(x), 22, 62) * full,
        0.7 * ramp(y, bottom, chin) * full,
    )

    for side in SIDES:
        (lid_x, lid), (_, under) = frame.at(side.upper_lid), frame.at(side.lower_lid)
        closing = min(progression.EYE_NARROWING, 0.22 * (under - lid))
        hood = frame.patch(lid_x + side.sign * 4, lid - 2, 15, 5.5)
        outer_brow = frame.patch(*frame.at(side.brow[0]), 13, 10)
        inner_brow = progression.INNER_BROW_RISE * frame.patch(*frame.at(side.brow[4]), 9, 7)
        yield Sign.HEAVY_LIDS, zero, 1.35 * closing * hood + 2.2 * outer_brow - inner_brow

        eye = frame.patch(lid_x, (lid + under) / 2, 19, 11)
        yield Sign.GROWTH, -0.14 * (x - lid_x) * eye, -0.3 * (y - (lid + under) / 2) * eye

        yield Sign.MANHOOD, zero, 2.5 * frame.patch(*frame.at(side.brow[2]), 22, 9)

        corner_x, corner_y = frame.at(side.mouth_corner)
        yield Sign.MOUTH_FOLDS, zero, 1.6 * frame.patch(corner_x + side.sign * 2, corner_y, 9, 9)
        jowl = progression.JOWL_DROP * frame.patch(*frame.at(side.jowl), 17, 21)
        cheek = 2.2 * frame.patch(side.sign * 40, 38, 17, 19)
        yield Sign.JOWLS, side.sign * 0.6 * jowl, jowl + cheek
