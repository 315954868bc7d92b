"""Finds the hair of the head and the beard."""

from typing import TYPE_CHECKING

import numpy as np

from pipeline.aging import landmarks
from pipeline.aging.frame import PIXELS_PER_MM, FaceFrame, Layer, blur, ramp

if TYPE_CHECKING:
    from pipeline.aging.regions import Regions


def find_hair(frame: FaceFrame, regions: "Regions") -> tuple[Layer, Layer]:
    """The masks of the head's hair and of the beard."""
    beard = _beard(frame, regions) * (1 - frame.inside(landmarks.LIPS, 1.5, 0.8))
    return _hair(frame, regions), beard


def _hair(frame: FaceFrame, regions: "Regions") -> Layer:
    """What belongs to the person, and is neither face, nor other skin, nor clothing."""
    smooth = blur(regions.lab, 1.8)
    x, y = frame.around_skull()
    skull = np.hypot(x / 80, np.minimum(y + 15, 0) / 92)  # 1 on an ordinary head of hair
    oval = frame.inside(landmarks.OVAL, 0, 1.5)
    crown = (regions.person > 0.9) & (skull > 0.7) & (skull < 1.1) & (y < -25) & (oval < 0.05)
    if crown.sum() < 150 * PIXELS_PER_MM**2:
        return np.zeros_like(x)
    # A high forehead or an ear may be among these, so take the half least like the skin.
    from_skin = _distance(smooth, regions.tone)
    colour = np.median(smooth[crown & (from_skin >= np.median(from_skin[crown]))], axis=0)
    from_hair, apart = _distance(smooth, colour), float(_distance(colour, regions.tone))
    by_colour = ramp(from_skin / (from_hair + from_skin + 1e-3), 0.35, 0.68)
    fair = float(ramp(apart, 16, 8))  # If hair and skin are alike, texture has to decide.
    seems_hair = np.maximum(
        by_colour * (1 - fair), regions.strands * ramp(blur(from_hair, 3), 26, 16)
    )

    # Skin is to be expected at the forehead, the ears and the neck; elsewhere, only if bald.
    chin, top = frame.at(landmarks.CHIN)[1], frame.at(landmarks.FOREHEAD)[1]
    near = frame.inside(landmarks.OVAL, 20, 6) * ramp(frame.y, -30, -15) * (1 - 0.7 * fair)
    near = np.maximum(near, ramp(np.hypot(frame.x / 62, (frame.y - top - 20) / 55), 1.15, 0.85))
    near = np.maximum(near, (1 - fair) * ramp(y, -25, -10) * ramp(np.abs(x), 75, 60))
    bald = ramp(float(regions.strands[crown].mean()), 0.2, 0.08) * fair
    hair = (seems_hair + (1 - seems_hair) * (1 - near)) * (1 - bald)
    # It reaches down to the brows only as a fringe, which has hair above it too.
    above = np.roll(hair, round(16 * PIXELS_PER_MM), axis=0)
    fringe = ramp(above, 0.6, 0.95) * ramp(frame.y, -10, -18) * (1 - regions.eyes)
    hair *= 1 - oval * ramp(frame.y, -38, -28) * (1 - fringe)
    hair *= 1 - ramp(frame.y, 45, 65) * ramp(np.abs(x), 66, 50)
    # Below the ears it may be a collar or a shoulder, and beyond the skull another person.
    alike = ramp(blur(from_hair, 3), 22, 12)
    is_long = ramp(
        float(
            (hair * alike * regions.person)[
                (np.abs(y - 55) < 15) & (np.abs(np.abs(x) - 78) < 12)
            ].sum()
        ),
        500 * PIXELS_PER_MM**2,
        800 * PIXELS_PER_MM**2,
    )
    hair *= 1 - ramp(y, 15, 55) * (1 - alike * is_long)
    hair *= 1 - ramp(skull, 1.1, 1.3) * (1 - alike)
    hair *= ramp(skull, 1.7, 1.4) * ramp(y, chin + 75, chin + 10)
    # Blue, green, bright red or white is taken for a hat.
    lightness, red, yellow = colour.tolist()
    natural = (
        ramp(yellow + 0.7 * max(red, 0), -11, -6)
        * ramp(red, -10, -6)
        * ramp(red, 36, 28)
        * ramp(lightness, 85, 75)
    )
    shaped: Layer = blur(hair, 0.8) * ramp(regions.person, 0.15, 0.9) * natural
    return shaped


def _beard(frame: FaceFrame, regions: "Regions") -> Layer:
    nose, lip = frame.at(landmarks.UNDER_NOSE)[1], frame.at(landmarks.UPPER_LIP_EDGE)[1]
    zone = frame.inside(landmarks.OVAL, -1, 2) * (1 - frame.inside(landmarks.LIPS, 1))
    zone *= ramp(frame.y + 0.4 * np.maximum(np.abs(frame.x) - 25, 0), nose, nose + 4)
    dark, upper = (
        ramp(regions.relative, 0.75, 0.45),
        ramp(frame.y, lip + 8, lip) * ramp(np.abs(frame.x), 38, 30),
    )
    beard = np.zeros_like(dark)
    for part in (zone * upper, zone * (1 - upper)):
        # A shadow is dark too, but hair lies on both sides, and covers a good deal.
        halves = (part * (np.abs(frame.x - middle) < 14) for middle in (-14, 14))
        share = min(float((dark * half).sum() / (half.sum() + 1)) for half in halves)
        beard += dark * part * ramp(share, 0.15, 0.4)
    return beard


def _distance(lab: Layer, colour: Layer) -> Layer:
    """Lightness counts for less than hue, as it changes with every shadow."""
    weighted = (lab - colour) * np.array([0.55, 1, 1], np.float32)
    distance: Layer = np.sqrt((weighted * weighted).sum(axis=-1))
    return distance
