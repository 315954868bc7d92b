"""Finds the hair of the head, by comparing each place with samples from the same photo."""

from typing import TYPE_CHECKING

import numpy as np

from pipeline.aging.frame import FaceFrame, Layer, ramp
from pipeline.aging.hair.beard import find_beard
from pipeline.aging.hair.headwear import dyed, wears_hat
from pipeline.aging.hair.survey import CELL_MM, Mask, Survey, connected, depth, mean, smooth

if TYPE_CHECKING:
    from pipeline.aging.regions import Regions

_MIN_SAMPLE_MM2 = 120


def find_hair(frame: FaceFrame, regions: "Regions", is_male: bool) -> tuple[Layer, Layer]:
    """The masks of the head's hair and of the beard."""
    survey = Survey(frame, regions.lab, regions.person)
    hair = _head_hair(survey, is_male)
    beard = find_beard(survey) * (1 - hair) if is_male else np.zeros_like(hair)
    return survey.enlarge(hair), survey.enlarge(beard)


def _head_hair(s: Survey, is_male: bool) -> Layer:
    skull = np.hypot(s.across / 80, np.minimum(s.down + 15, 0) / 92)  # 1 on an ordinary head
    around = (s.inset > 3) & (s.outside > 3)
    crown, cloth = around & (s.y < -15) & (skull < 1.15), around & dyed(s)
    darker = ramp(s.looks[..., 0] - s.skin[0], -1.8, -3.2)
    if hat := wears_hat(s, crown, cloth):
        cloth |= crown & (s.y < -20)
        crown = around & (s.outside < 30) & (s.y > 25) & (s.y < 60) & (darker > 0.5)
        crown &= s.likeness(cloth, crown, 300) < 0.002
        if is_male or crown.sum() * CELL_MM**2 < 4 * _MIN_SAMPLE_MM2:
            return np.zeros_like(skull)
    else:
        cloth &= s.light > 30  # Black hair mirrors the sky.

    near, bare = s.away < 22, _bare_skin(s)
    skin = s.likeness(bare, near)
    # An ear or a hand may be among the samples.
    seeds = crown & ~cloth & ~bare & (skin < 0.008)
    seeds &= (s.like_skin < 0.7) | (s.looks[..., 3] > s.skin[3] + 0.5)
    # Unless the hair is fair, what has the skin's colour is skin.
    if mean(s.like_skin, seeds) < 0.45:
        seeds &= s.like_skin < 0.5
        bare |= (
            (s.like_skin > 0.85) & (s.looks[..., 3] < s.skin[3] + 0.3) & (s.inset > 2) & (s.y < 60)
        )
        skin = np.maximum(skin, 0.01 * s.like_skin * s.body)
    shines = mean(seeds, crown) < 0.4 and mean(s.looks[..., 0], seeds) > s.skin[0] - 1  # if bald
    if shines or seeds.sum() * CELL_MM**2 < _MIN_SAMPLE_MM2:
        return np.zeros_like(skin)

    chest = around & (s.y > s.chin + 15) & ((np.abs(s.x) < 22) | (np.abs(s.across) > 120))
    # Long hair may lie on the chest. If it is black, though, it cannot be told from a black coat.
    if mean(np.hypot(s.red, s.yellow), seeds) > 9 and not is_male:
        chest &= s.likeness(seeds, chest, 1000, shaded=True) < 0.004
    behind = s.likeness((s.away > 6) & (s.away < 25) & (s.y < s.chin), near, 45)
    stray = ramp(skull, 1.0, 1.35) if is_male else ramp(skull, 1.1, 1.7)
    rivals = skin * (0.5 + 3 * ramp(s.outside, 14, -4) + ramp(s.y, 0, 30))
    rivals += 1.3 * s.likeness(chest, near & (s.y > 30)) * ramp(s.y, 40, s.chin + 30)
    rivals += s.likeness(cloth, near) * (2 if hat else 0.1)
    rivals += behind * (
        0.05 + 12 * ramp(smooth(s.person, 2), 0.75, 0.1) + (25 if is_male else 6) * stray
    )
    # On the skull, what resembles nothing else is hair too.
    rivals += 1e-5 + 1.5e-4 * ramp(s.y, -20, 40) + 1e-3 * ramp(s.away, 0, 12)
    prior = (
        ramp(s.away, 20, 0)
        * _room_for_hair(s)
        * ~bare
        * (ramp(s.y, -20, 0) * darker**3 if hat else 1)
    )
    # A ponytail comes out from behind the neck, and need not touch the rest.
    nape = around & (s.outside < 25) & (s.y > 45) & (s.y < 70) & (s.like_skin < 0.5) & (not is_male)
    for _ in range(2):  # The second round has samples from the lengths as well.
        alike = s.likeness(seeds, near, 160, shaded=True) * prior
        hair: Layer = alike / (alike + rivals)
        hair = s.spread(hair, 0.03 + 0.3 * (2 * hair - 1) ** 4, 15)
        hair *= _lengths(s, hair * (hair > 0.4), is_male)
        found = connected(hair > 0.4, seeds | nape & (hair > 0.7))
        seeds = seeds | (found & (hair > 0.7) & (s.inset > 3))
    # A highlight or a deep shadow within the hair leaves no hole.
    gaps = depth(depth(~found) < 6) > 6
    hair = np.maximum(hair, smooth(gaps & ~cloth & s.body, 1) * ramp(s.like_skin, 0.8, 0.3) * prior)
    hair = ramp(hair, 0.15, 0.7) * ramp(depth(~(found | gaps)), 9, 1)
    # Where the ends are unsure, the grey runs out gradually, as it does when a dye grows out.
    ends = ramp(s.y, 40, s.chin)
    return (hair + ends * (s.spread(hair, np.full_like(hair, 0.01)) - hair)) * s.clear_of_seam


def _bare_skin(s: Survey) -> Mask:
    """The face, and as much of the forehead and scalp as goes on from it without an edge."""
    face = (s.outside < -5) & (s.y > s.brow - 10) & (s.y < 45) & (s.like_skin > 0.5)
    face &= (np.abs(s.y + 8) > 16) | (np.abs(s.x) < 9) | (s.y < s.brow - 3)  # not eyes or brows
    slope = np.hypot(*np.gradient(smooth(s.looks[..., 0], 1)))
    even = (slope < 0.3) & (s.looks[..., 3] < s.skin[3] + 0.4) & (s.y < s.brow) & (s.inset > 2)
    even &= np.hypot(*np.moveaxis(s.looks[..., 1:3] - s.skin[1:3], -1, 0)) < 2.5
    even &= s.looks[..., 0] > s.skin[0] - 2.5
    return face | connected(depth(even) > 2, face)


def _room_for_hair(s: Survey) -> Layer:
    """Hair lies around the face, and on it only as a fringe or along its sides."""
    fringe = ramp(s.y, s.brow + 4, s.brow - 8)
    sides = ramp(s.outside, -17, -4) * ramp(np.abs(s.x), 42, 54) * ramp(s.y, 75, 35)
    throat = ramp(s.y, 55, 75) * ramp(np.abs(s.x), 42, 22)
    room: Layer = np.maximum(np.maximum(fringe, sides), ramp(s.outside, -2, 3)) * (1 - throat)
    return room**2


def _lengths(s: Survey, hair: Layer, is_male: bool) -> Layer:
    """0 below the ears on a side where no hair passes them. What is dark there is a collar."""
    allowed = ramp(s.y, 48, 22)
    for sign in (-1, 1):
        side: Mask = s.x * sign > 0
        beside = side & (s.outside > 0) & (s.outside < 45) & s.body
        widths = [
            float(hair[beside & (np.abs(s.y - y) < 6)].sum()) * CELL_MM**2 / 12
            for y in (22, 36, 50, 62)
        ]
        width = min(widths[:3]) - 7 if is_male else max(min(widths[:3]), min(widths[2:]) - 1.5)
        allowed = np.maximum(allowed, side * ramp(width, 1.5, 5))
    return allowed * (ramp(s.y, s.chin + 25, s.chin - 25) if is_male else 1)
