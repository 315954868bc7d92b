"""Changes of colour: the tone and pigment of skin, and the fading of lips and brows."""

from collections.abc import Iterator

import numpy as np

from pipeline.aging import landmarks
from pipeline.aging.frame import FaceFrame, Layer, blur, ramp
from pipeline.aging.landmarks import SIDES
from pipeline.aging.progression import Sign
from pipeline.aging.regions import Regions

Tint = tuple[float, float, float]  # how much each of blue, green and red changes
SHADOW: Tint = (1.08, 1.06, 0.88)  # light that has been through skin is red
_MELANIN: Tint = (-1.3, -1.0, -0.72)
_BLOOD: Tint = (-0.6, -1.0, -0.1)
_GREY: Tint = (1.0, 1.0, 1.0)
_PALLOR: Tint = (0.4, 0.1, -0.5)


def tints(frame: FaceFrame, regions: Regions) -> Iterator[tuple[Sign, Layer, Tint]]:
    """Yields the colour layers: a sign, its change in log brightness, and that change's colour.

    One sign may have several layers.
    """
    skin, zero = regions.skin, np.zeros_like(regions.skin)
    # An even change of tone must fade out slowly, or the edge of the mask would show.
    broad = skin * blur(np.maximum(skin, regions.eyes + regions.lips + regions.mouth), 5)
    exposed = frame.patch(0, -50, 60, 28) + sum(
        (frame.patch(s.sign * 45, 18, 24, 26) for s in SIDES), zero
    )
    sockets = sum((frame.patch(*frame.at(side.lower_lid), 19, 11) for side in SIDES), zero)

    mottle = 0.5 * frame.texture(11) + 0.45 * frame.texture(4.5) + 0.35 * frame.texture(1.8)
    yield Sign.DULL_SKIN, broad * 0.03 + skin * (0.02 * mottle + 0.055 * sockets), _MELANIN
    yield Sign.DULL_SKIN, 0.04 * broad, _PALLOR
    flush = frame.patch(*frame.at(landmarks.NOSE_TIP), 55, 22)
    yield (
        Sign.DULL_SKIN,
        skin * (0.014 * frame.texture(6) + 0.03 * flush * ramp(frame.texture(3), -1, 2)),
        _BLOOD,
    )
    yield Sign.SPOTS, skin * (0.25 + exposed) * 0.085 * _spots(frame), _MELANIN
    freckles = 0.1 * _spots(frame) + 0.035 * ramp(
        frame.texture(7) + 0.6 * frame.texture(2), -0.3, 1.6
    )
    yield Sign.TAN, 0.05 * broad + skin * (0.3 + exposed) * freckles, _MELANIN

    nose = frame.at(landmarks.UNDER_NOSE)[1]
    shaven = ramp(
        frame.y
        + 0.2 * np.abs(frame.x)
        - 22 * frame.patch(0, nose, 200, 200) * ramp(np.abs(frame.x), 18, 40),
        nose,
        nose + 9,
    )
    yield (
        Sign.MANHOOD,
        skin * regions.face * shaven * (1 + 0.35 * frame.texture(0.7)),
        (-0.09, -0.1, -0.125),
    )
    yield Sign.MANHOOD, -0.3 * regions.brows, _GREY
    yield Sign.GROWTH, broad * 0.04 + skin * (0.012 * mottle + 0.04 * sockets), _MELANIN

    yield Sign.FADED_FEATURES, 0.16 * regions.brows * (1 + 0.7 * frame.texture(1.0)), _GREY

    # The lips go part of the way to the colour of the skin.
    photo = np.log(frame.photo.astype(np.float32) + 6)
    lip, around = (_mean(photo, mask) for mask in (regions.lips, skin * blur(regions.lips, 6)))
    blue, green, red = np.clip(0.5 * (around - lip) - 0.04, -0.12, 0.3).tolist()
    yield Sign.FADED_FEATURES, regions.lips, (blue, green, red)


def _mean(photo: Layer, weights: Layer) -> Layer:
    mean: Layer = np.tensordot(weights, photo, 2) / (weights.sum() + 1e-6)
    return mean


def _spots(frame: FaceFrame) -> Layer:
    large = ramp(frame.texture(4.2) + 0.35 * frame.texture(1.4), 1.8, 2.7)
    return large + 0.7 * ramp(frame.texture(1.7), 1.7, 2.8)
