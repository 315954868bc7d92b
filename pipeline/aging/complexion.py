"""Changes of colour: the tone and pigment of skin, the fading of lips, and grey hair."""

from collections.abc import Iterator

import cv2
import numpy as np

from pipeline.aging import landmarks
from pipeline.aging.frame import PIXELS_PER_MM, FaceFrame, Layer, blur, ramp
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


class GreyHair:
    """The layers that turn the hair, beard and brows grey.

    `colour` is the hair when it is all grey, and `mask` says where to blend that in. `lead` is high
    where the hair goes grey first.
    """

    def __init__(self, frame: FaceFrame, regions: Regions, *, is_male: bool) -> None:
        hair = np.maximum(regions.hair, regions.beard * is_male)
        self.mask: Layer = np.clip(np.maximum(0.9 * hair, 0.42 * regions.brows), 0, 1)
        grey = frame.photo.astype(np.float32).mean(axis=-1)
        weight = self.mask + 1e-4
        mean = float((grey * weight).sum() / weight.sum())
        local = blur(grey * weight, 2) / blur(weight, 2)
        strands = blur(_strands(frame, grey, hair), regions.softness)
        # The hair keeps its own shading and strands. Dark hair shows few, so some are added.
        highlight = float(np.quantile(grey, 0.97))
        level = max(min(max(0.56 * highlight, 66), 122), 1.12 * mean)
        darkness = float(ramp(mean, 95, 30))
        shade = np.clip((local + 6) / (mean + 6), 0.1, 2.2) ** (0.9 - 0.35 * darkness)
        detail = np.clip((grey - local) / (local + 14), -0.6, 0.7)
        _, below = frame.around_skull()
        dome = 1 + darkness * (0.38 * ramp(below, 40, -90) - 0.25 + 0.05 * frame.texture(12))
        bright = level * shade * dome * (1 + 0.85 * detail + (0.04 + 0.13 * darkness) * strands)
        bright = np.maximum(240 * np.tanh(bright / 225), grey)
        # True grey would look blue in warm light, so it takes a little of the skin's colour.
        skin = _mean(frame.photo.astype(np.float32), regions.skin) + 1
        warmth = (skin / skin.mean()) ** 0.27
        self.colour: Layer = bright[..., None] * warmth
        temples = ramp(np.abs(frame.x), 45, 70) * ramp(frame.y, -70, -30)
        self.lead: Layer = np.clip(0.16 * strands + (0.4 if is_male else 0.15) * temples, -0.5, 0.7)


def _strands(frame: FaceFrame, grey: Layer, hair: Layer) -> Layer:
    """Noise smeared along the direction of the hair, with a standard deviation of 1."""
    light = blur(np.log(grey + 10), 0.5)
    within = ramp(blur(hair, 2.5), 0.85, 1)  # The hair's outline must not count as a strand.
    dx, dy = (cv2.Sobel(light, cv2.CV_32F, *order) * within for order in ((1, 0), (0, 1)))
    # Where the photo shows no direction, hair falls away from the crown.
    fall = np.arctan2(frame.y + 100, frame.x + frame.uniform(-25, 25)) + 0.3 * frame.texture(16)
    faint = np.float32(4e-3)
    angle = 0.5 * np.arctan2(
        blur(-2 * dx * dy, 4) + faint * np.sin(2 * fall),
        blur(dy * dy - dx * dx, 4) + faint * np.cos(2 * fall),
    )
    noise = blur(frame.white_noise(), 0.25) + 1.1 * blur(frame.white_noise(), 0.9)
    rows, columns = np.indices(grey.shape, np.float32)
    step_x, step_y = np.cos(angle) * (0.55 * PIXELS_PER_MM), np.sin(angle) * (0.55 * PIXELS_PER_MM)
    combed = np.zeros_like(grey)
    for step in range(-8, 9):
        combed += cv2.remap(noise, columns + step * step_x, rows + step * step_y, cv2.INTER_LINEAR)
    return combed / (float(combed.std()) + 1e-6)
