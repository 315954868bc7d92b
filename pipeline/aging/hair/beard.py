"""Finds a moustache and a beard, down to its end below the chin."""

import numpy as np

from pipeline.aging import landmarks
from pipeline.aging.frame import Layer, ramp
from pipeline.aging.hair.survey import Survey, connected, depth, mean, smooth


def find_beard(s: Survey) -> Layer:
    """How much of each cell is beard."""
    frame, wide = s.frame, np.abs(s.x)
    nose, lip, under_lip = (
        frame.at(n)[1] for n in (landmarks.UNDER_NOSE, landmarks.LIP_TOP, landmarks.LIP_BOTTOM)
    )
    corner_x, corner_y = np.abs([frame.at(side.mouth_corner) for side in landmarks.SIDES]).mean(0)
    # A beard's upper edge runs from the nose round the mouth, and up again to the ears.
    edge = nose + 1 + 12 * ramp(wide, 14, 38) - 42 * ramp(wide, 44, 72)
    zone = ramp(s.y - edge, 0, 4) * ramp(depth(~s.within(landmarks.LIPS)), 0.5, 3)
    on_face = zone * ramp(s.outside, 2, -2)

    # Each side is compared with its own cheek, as one may be in the shade.
    cheeks = s.cheeks * (s.like_skin + 0.05)
    expected = smooth(s.looks[..., 0] * cheeks, 16) + 1e-4 * s.skin[0]
    darker = 0.2 * (expected / (smooth(cheeks, 16) + 1e-4) - s.looks[..., 0])  # in log lightness
    # A shadow is dark too, but it is smooth and keeps the skin's colour.
    duller = 1 - (np.hypot(s.red, s.yellow) + 3) / (np.hypot(4 * s.skin[1], 5 * s.skin[2]) + 3)
    rougher = 0.55 * (s.looks[..., 3] - s.skin[3])
    evidence = np.minimum(darker, 0.6) + np.minimum(rougher, 0.7) + 0.6 * np.clip(duller, 0, 0.5)

    def on_both_sides(part: Layer) -> float:
        return min(mean(evidence, part * (s.x * sign > 0)) for sign in (-1, 1))

    upper = ramp(s.y, corner_y + 6, corner_y) * ramp(wide, corner_x + 12, corner_x + 5)
    moustache = ramp(on_both_sides(on_face * (s.y < lip + 1) * (wide < 22)), 0.55, 0.9)
    chin = ramp(on_both_sides(on_face * (s.y > under_lip + 9) * (wide < 24)), 0.3, 0.55)
    jaw = ramp(on_both_sides(on_face * (wide > corner_x + 8) * (s.y > corner_y)), 0.4, 0.7)
    moustache = np.maximum(moustache, chin * 0.8)
    chin = np.maximum(chin, jaw * moustache)
    jaw *= chin
    hairy = ramp(smooth(evidence, 1.5), 0.1, 0.7) * ramp(darker + 0.5 * duller.clip(0), 0, 0.55)
    hairy *= 1 - 0.45 * s.like_skin  # Stubble leaves the skin its colour.
    lower = np.maximum(chin * ramp(wide, corner_x + 14, corner_x + 4), jaw)
    grown = zone * (upper * moustache + (1 - upper) * lower)

    # Below the jaw, it goes on for as long as it looks more like the chin than like the chest.
    seeds = (hairy * grown * on_face > 0.4) & (s.y > under_lip)
    below = (s.outside > -4) & (s.y > nose) & (s.person > 0.4) & (wide < 85)
    chest = (s.person > 0.5) & (s.y > s.chin - 10) & (s.outside > 22)
    chest &= (wide > 45) | (s.outside > 65)
    darkest = seeds & (darker > mean(darker, seeds))
    alike = s.likeness(darkest, below, shaded=True) * ramp(darker, 0.1, 0.4)
    alike *= ramp(s.outside / (12 + (18 + 50 * jaw) * ramp(wide, 75, 15)), 1, 0) ** 2
    # What is smooth there is the chin's shadow, unless the beard is a full one.
    rough = np.maximum(ramp(rougher, -0.05, 0.45) ** 3, 0.6 * jaw * ramp(rougher, -0.3, 0.1))
    alike *= np.maximum(rough, ramp(s.outside, 7, 0) ** 2)
    clothes = s.likeness(chest, below, 110) * ramp(s.outside, 5, 35)
    hanging: Layer = alike / (alike + 2 * clothes + 1e-4 + 1e-3 * ramp(s.outside, 5, 30))
    hanging = s.spread(hanging, np.full_like(hanging, 0.1), 12)
    hanging = ramp(hanging, 0.3, 0.8) * smooth(connected(hanging > 0.4, seeds), 2)
    inner = ramp(s.outside, 3, -3)
    beard: Layer = (
        grown * np.maximum(hairy * inner, hanging * (1 - inner + hairy * inner)) * s.person
    )
    return smooth(beard, 1.2)
