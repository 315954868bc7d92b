"""Folds and wrinkles, as height in millimetres, and how they look in the photo's own light."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from pipeline.aging import landmarks
from pipeline.aging.frame import PIXELS_PER_MM, FaceFrame, Layer, blur, ramp
from pipeline.aging.landmarks import SIDES, Side
from pipeline.aging.progression import Sign
from pipeline.aging.regions import Regions


def shading(frame: FaceFrame, regions: Regions) -> Iterator[tuple[Sign, Layer]]:
    """Yields the shading layers: a sign, and its change in log brightness at full strength.

    One sign may have several layers.
    """
    cheeks = [frame.patch(side.sign * 38, 28, 14, 18) for side in SIDES]
    left, right = (float((regions.lab[..., 0] * c).sum() / (c.sum() + 1e-6)) + 1 for c in cheeks)
    # Light comes from above, and from the side of the brighter cheek.
    sideways = float(np.clip(5 * (right - left) / (right + left), -0.8, 0.8))
    for sign, height in _heights(frame, regions):
        slope_x, slope_y = (cv2.Sobel(height, cv2.CV_32F, *order) for order in ((1, 0), (0, 1)))
        lit = (0.7 * slope_y - sideways * slope_x) * (PIXELS_PER_MM / 8)
        hollow = 0.55 * (height - blur(height, 1.2)) + 0.1 * (height - blur(height, 5))
        change = regions.contrast * (0.72 * lit + 1.3 * hollow)
        # A ridge brightens less than a furrow darkens, unless the skin is dark enough to shine.
        yield sign, np.where(change > 0, 0.6 * regions.contrast * change, change) * regions.skin

    # The person's own creases deepen first. Only lines do, as more contrast would add noise.
    light = np.log(regions.lab[..., 0] + 8)
    creases = np.clip(blur(light, 0.6) - blur(light, 2.2) + 0.006, -0.07, 0)
    creases += 0.4 * np.clip(light - blur(light, 0.8), -0.03, 0.03)  # and their pores
    around_features = blur(
        regions.eyes + regions.brows + frame.patch(*frame.at(landmarks.NOSE_TIP), 18, 12), 1.5
    )
    yield Sign.OWN_CREASES, 1.3 * creases * regions.skin**3 * np.clip(1 - 2 * around_features, 0, 1)

    # A face grows more like itself: its own hollows and ridges become more marked.
    skin = regions.skin**2 + 1e-4
    own = blur(light, 1) - blur(light * skin, 7) / blur(skin, 7)
    yield Sign.OWN_RELIEF, 0.35 * np.clip(own, -0.25, 0.15) * regions.skin


def _heights(frame: FaceFrame, regions: Regions) -> Iterator[tuple[Sign, Layer]]:
    x, y = frame.x, frame.y
    brow = min(frame.at(side.brow[2])[1] for side in SIDES)
    arches = y - 1.3 * np.cos(x / 10.5) - 0.0016 * x * x
    zone = ramp(y, brow - 2, brow - 9) * ramp(y, brow - 48, brow - 26) * ramp(np.abs(x), 58, 36)
    lines = 0.6 * _wrinkles(frame, x, arches, 7.5, 26) + 0.2 * _wrinkles(frame, x, arches, 3.1, 11)
    yield Sign.FOREHEAD_LINES, zone * lines

    between = frame.at(landmarks.BETWEEN_BROWS)[1]
    frown = 0.75 * _wrinkles(frame, y, x + 4.5, 9, 16) * frame.patch(0, between + 2, 10, 10)
    yield Sign.FROWN_LINES, frown + 0.3 * _wrinkles(frame, x, y, 3.5, 10) * frame.patch(0, -4, 7, 6)

    lip_top, chin = frame.at(landmarks.LIP_TOP)[1], frame.at(landmarks.CHIN)[1]
    lip_bottom = frame.at(landmarks.LIP_BOTTOM)[1]
    fan = x / (1 + np.abs(y - (lip_top + lip_bottom) / 2) / 45)
    around_lips = frame.patch(0, lip_top - 3, 24, 7) + 0.6 * frame.patch(0, lip_bottom + 1, 24, 6)
    yield Sign.LIP_LINES, 0.34 * _wrinkles(frame, y, fan, 3.0, 7) * around_lips

    chin_crease = _fold(y - lip_bottom - 8 - 0.016 * x * x, 5, 4) * ramp(np.abs(x), 22, 6)
    dimples = 0.1 * frame.texture(3.5) * frame.patch(0, chin - 12, 20, 11)
    yield Sign.MOUTH_FOLDS, 0.5 * chin_crease + dimples
    rings = _wrinkles(frame, x, y + 0.006 * x * x, 9, 30) + 0.5 * _wrinkles(frame, y, x, 13, 30)
    yield Sign.NECK_LINES, 0.7 * rings * regions.neck

    hatch = _wrinkles(frame, x + y, x - y, 2.6, 5) + _wrinkles(frame, x - y, x + y, 3.1, 6)
    slack = 0.75 + 0.3 * frame.texture(18)
    yield (
        Sign.COARSE_SKIN,
        slack * (0.07 * hatch + 0.012 * frame.texture(0.9) + 0.045 * frame.texture(5)),
    )

    for side in SIDES:
        yield from _around_eye(frame, side)
        yield from _around_mouth(frame, side)


def _around_eye(frame: FaceFrame, side: Side) -> Iterator[tuple[Sign, Layer]]:
    x, y = frame.x * side.sign, frame.y  # x now grows outwards
    (outer, corner_y), (inner, _) = frame.at(side.outer_corner), frame.at(side.inner_corner)
    outer, inner = abs(outer), abs(inner)
    middle, lid, top = (outer + inner) / 2, frame.at(side.lower_lid)[1], frame.at(side.upper_lid)[1]

    out, down = x - outer + 7, y - corner_y
    radius = np.hypot(out, down)
    rays = 20 * np.arctan2(down - 0.012 * out * out, np.abs(out) + 1)
    zone = ramp(out, 4, 10) * ramp(radius, 36, 16) * ramp(np.abs(rays - 2), 27, 14)
    lines = 0.55 * _wrinkles(frame, radius, rays, 5.2, 14) + 0.17 * _wrinkles(
        frame, radius, rays, 2.4, 8
    )
    yield Sign.CROWS_FEET, zone * lines

    below = y - lid + 0.021 * (x - middle - 1) ** 2  # the depth under the lid's own curve
    under = ramp(x, inner - 3, inner + 4) * ramp(x, outer + 12, outer - 2)
    edge = frame.uniform(9, 11.5) + 0.5 * frame.texture(9)
    bag = _fold(edge - below, 5.5, 6) * ramp(below, 0, 4) * (1.05 - 0.012 * (x - inner))
    crepe = _wrinkles(frame, x, below, 2.6, 11) * ramp(below, 0.5, 3) * ramp(below, 24, 9)
    yield Sign.EYE_BAGS, under * (1.15 * bag + 0.26 * crepe)

    above = top - y + 0.028 * (x - middle + 2) ** 2
    hood = _fold(above - 3, 4, 2.5) + 0.3 * _wrinkles(frame, x, above, 2.4, 12)
    yield Sign.HEAVY_LIDS, 0.85 * hood * frame.patch(side.sign * (middle + 4), top - 3, 19, 7)


def _around_mouth(frame: FaceFrame, side: Side) -> Iterator[tuple[Sign, Layer]]:
    x, y = frame.x * side.sign, frame.y
    (wing, wing_y), (corner, corner_y) = frame.at(side.nose_wing), frame.at(side.mouth_corner)
    wing, corner, chin = abs(wing), abs(corner), frame.at(landmarks.CHIN)[1]
    wobble = 0.45 * frame.texture(10)

    # From the wing of the nose, round the corner of the mouth.
    along = (y - wing_y + 6) / max(corner_y - wing_y + 6, 10)
    bulge = max(corner + frame.uniform(5, 7.5) - wing, 8)
    beside = x - (wing - 1 + bulge * (1.75 * along - 0.75 * along**2)) + wobble
    extent = ramp(along, -0.1, 0.2) * ramp(along, 1.45, 0.7)
    fold = _fold(0.85 * beside, 9, 6) * extent * (1 + 0.15 * frame.texture(8))
    yield Sign.NOSE_FOLDS, 1.9 * fold
    cheek = frame.patch(side.sign * (corner + 22), corner_y - 10, 14, 18)
    yield Sign.WEIGHT, 0.025 * fold + 0.2 * cheek

    drop = y - corner_y
    marionette = _fold(x - corner - 1.5 - 0.3 * drop + 0.006 * drop**2 + wobble, 8, 6)
    yield (
        Sign.MOUTH_FOLDS,
        1.5 * marionette * ramp(drop, -3, 3) * ramp(drop, chin - corner_y - 4, 8),
    )

    ripples = x + 0.009 * (y - corner_y + 4) ** 2
    lines = 0.5 * _wrinkles(frame, y, ripples, 7.5, 22) + 0.17 * _wrinkles(
        frame, y, ripples, 3.2, 10
    )
    sagging = _wrinkles(frame, x + y, y - 0.55 * x + 0.008 * (x - 40) ** 2, 3.4, 9)
    yield Sign.CHEEK_LINES, 0.2 * sagging * frame.patch(side.sign * 42, 30, 22, 22)
    yield Sign.CHEEK_LINES, lines * frame.patch(side.sign * (corner + 22), corner_y - 8, 14, 27)


def _fold(distance: Layer, overhang: float, slope: float) -> Layer:
    """A crease at distance 0. Flesh bulges over it on the positive side, and rises opposite."""
    depth = np.sqrt(distance * distance + 0.3)
    width = np.where(distance > 0, np.float32(overhang), np.float32(slope))
    bulge = 0.45 * ramp(distance, 0, overhang) * ramp(distance, 3.2 * overhang, overhang)
    profile: Layer = bulge - np.exp(-2 * np.minimum(depth / width, 12))
    return profile


def _wrinkles(
    frame: FaceFrame, along: Layer, across: Layer, spacing: float, length: float
) -> Layer:
    """Furrows of depth up to about 1 between soft ridges. They wander, fork, fade and resume."""
    phase = across / spacing + 0.22 * frame.noise(along / length, across / (1.6 * spacing))
    phase += 0.035 * frame.noise(along / (0.2 * length), across / spacing)
    depth = ramp(frame.noise(along / (0.7 * length), np.rint(phase) * 3.7), -1.0, 1.3)
    apart = np.sqrt(np.sin(math.pi * phase) ** 2 + (0.5 / spacing) ** 2)
    furrows: Layer = -depth * np.maximum(1 - apart, 0) ** 1.6
    return furrows
