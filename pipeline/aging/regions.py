"""Segments a face into skin, hair, beard, brows and lips. Each mask is 0 to 1, on the canvas."""

import itertools

import cv2
import numpy as np

from pipeline.aging import landmarks
from pipeline.aging.frame import PIXELS_PER_MM, FaceFrame, Layer, blur, ramp
from pipeline.aging.landmarks import SIDES
from pipeline.models.segmenter import segment_person


class Regions:
    """The soft masks that keep each effect of aging to its own part of the head."""

    def __init__(self, frame: FaceFrame) -> None:
        self._frame = frame
        self.lab: Layer = np.asarray(
            cv2.cvtColor(frame.photo.astype(np.float32) / 255, cv2.COLOR_BGR2Lab)
        )
        self._smooth = blur(self.lab, 0.7)
        light = self._smooth[..., 0]
        self.face = frame.inside(landmarks.OVAL, -1.5, 1.5)
        self.eyes = sum((frame.inside(side.eye, 1.2, 0.5) for side in SIDES), np.zeros_like(light))
        self.mouth = frame.inside(landmarks.MOUTH, 0.8, 0.4)
        outer_lips = frame.inside(landmarks.LIPS, 0.3, 0.7)
        self.lips = outer_lips * (1 - self.mouth)

        bare = sum(
            (frame.patch(*frame.at(n), 7, 7) for n in landmarks.BARE_SKIN), np.zeros_like(light)
        )
        chosen = bare > min(0.5, 0.9 * float(bare.max()))
        self.tone: Layer = np.median(
            self._smooth[chosen] if chosen.any() else self._smooth[0], axis=0
        )
        self.has_colour = float(np.hypot(self.lab[..., 1], self.lab[..., 2]).max()) > 6
        # The skin's own lightness at each place, so that a shaded cheek is not taken for hair.
        weight = bare * ramp(light, 0.3 * self.tone[0], 0.6 * self.tone[0] + 1) + 1e-6
        self.skin_light = (blur(light * weight, 22) + 1e-3 * self.tone[0]) / (
            blur(weight, 22) + 1e-3
        )
        self._relative = light / (self.skin_light + 1)
        fine = self.lab[..., 0] - blur(self.lab[..., 0], 1.2)
        self._strands = ramp(np.sqrt(blur(fine * fine, 2.5)) / (self.skin_light + 10), 0.012, 0.035)
        self._like_skin = self._skin_similarity()
        self.person = np.maximum(
            _guided_filter(segment_person(frame.photo), light),
            frame.inside(landmarks.OVAL, -6, 2),
        )

        # Wrinkles or strands that were sharper than the eyes would look drawn on.
        around, bands = blur(self.eyes, 4) + 1e-6, [blur(light, mm) for mm in (0.3, 1.0, 2.5)]
        sharp, coarse = (float(((a - b) ** 2 * around).sum()) for a, b in itertools.pairwise(bands))
        self.softness = 0.2 + 0.75 * float(ramp((sharp / (coarse + 1e-6)) ** 0.5, 0.5, 0.27))  # mm

        brow_zone = sum((frame.inside(side.brow, 2, 1.2) for side in SIDES), np.zeros_like(light))
        self.brows = brow_zone * ramp(self._relative, 0.95, 0.65) * (1 - self.eyes)
        self.hair = self._hair()
        self.beard = self._beard() * (1 - frame.inside(landmarks.LIPS, 1.5, 0.8))

        top, chin = frame.at(landmarks.FOREHEAD)[1], frame.at(landmarks.CHIN)[1]
        forehead = ramp(np.hypot(frame.x / 58, (frame.y - top - 15) / 42), 1.05, 0.8)
        self.neck = ramp(np.abs(frame.x), 52, 38) * ramp(frame.y, chin + 50, chin + 25)
        self.neck *= ramp(frame.y, chin - 30, chin - 10) * (1 - self.face) * self._like_skin**2
        # In the middle of the face, what is unlike skin is mostly shadow or rouge.
        core = (
            0.75
            * frame.inside(landmarks.OVAL, -10, 4)
            * ramp(frame.y, -14, -4)
            * ramp(self._relative, 0.3, 0.55)
        )
        cover = np.maximum(self.face, forehead * self._like_skin) * np.maximum(
            self._like_skin, core
        )
        self.skin: Layer = blur(np.maximum(cover, self.neck) * (1 - self.hair), 0.7) * ramp(
            self.person, 0.3, 0.9
        )
        self.skin *= np.clip(1 - self.eyes, 0, 1) * (1 - outer_lips) * (1 - 0.8 * self.beard)

    def _skin_similarity(self) -> Layer:
        hue_distance = np.hypot(*np.moveaxis(self._smooth[..., 1:] - self.tone[1:], -1, 0))
        strands = self._strands**3 * ramp(self._frame.y, -34, -42)
        similarity: Layer = (
            ramp(hue_distance, 19, 10) * ramp(self._relative, 0.42, 0.72) * (1 - strands)
        )
        return similarity

    def _hair(self) -> Layer:
        """What belongs to the person, and is neither face, nor other skin, nor clothing."""
        frame, smooth = self._frame, blur(self.lab, 1.8)
        x, y = frame.around_skull()
        skull = np.hypot(x / 80, np.minimum(y + 15, 0) / 92)  # 1 on an ordinary head of hair
        oval = frame.inside(landmarks.OVAL, 0, 1.5)
        crown = (self.person > 0.9) & (skull > 0.7) & (skull < 1.1) & (y < -25) & (oval < 0.05)
        if crown.sum() < 150 * PIXELS_PER_MM**2:
            return np.zeros_like(x)
        # A high forehead or an ear may be among these, so take the half least like the skin.
        from_skin = _distance(smooth, self.tone)
        colour = np.median(smooth[crown & (from_skin >= np.median(from_skin[crown]))], axis=0)
        from_hair, apart = _distance(smooth, colour), float(_distance(colour, self.tone))
        by_colour = ramp(from_skin / (from_hair + from_skin + 1e-3), 0.35, 0.68)
        fair = float(ramp(apart, 16, 8))  # If hair and skin are alike, texture has to decide.
        seems_hair = np.maximum(
            by_colour * (1 - fair), self._strands * ramp(blur(from_hair, 3), 26, 16)
        )

        # Skin is to be expected at the forehead, the ears and the neck; elsewhere, only if bald.
        chin, top = frame.at(landmarks.CHIN)[1], frame.at(landmarks.FOREHEAD)[1]
        near = frame.inside(landmarks.OVAL, 20, 6) * ramp(frame.y, -30, -15) * (1 - 0.7 * fair)
        near = np.maximum(near, ramp(np.hypot(frame.x / 62, (frame.y - top - 20) / 55), 1.15, 0.85))
        near = np.maximum(near, (1 - fair) * ramp(y, -25, -10) * ramp(np.abs(x), 75, 60))
        bald = ramp(float(self._strands[crown].mean()), 0.2, 0.08) * fair
        hair = (seems_hair + (1 - seems_hair) * (1 - near)) * (1 - bald)
        # It reaches down to the brows only as a fringe, which has hair above it too.
        above = np.roll(hair, round(16 * PIXELS_PER_MM), axis=0)
        fringe = ramp(above, 0.6, 0.95) * ramp(frame.y, -10, -18) * (1 - self.eyes)
        hair *= 1 - oval * ramp(frame.y, -38, -28) * (1 - fringe)
        hair *= 1 - ramp(frame.y, 45, 65) * ramp(np.abs(x), 66, 50)
        # Below the ears it may be a collar or a shoulder, and beyond the skull another person.
        alike = ramp(blur(from_hair, 3), 22, 12)
        is_long = ramp(
            float(
                (hair * alike * self.person)[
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
        shaped: Layer = blur(hair, 0.8) * ramp(self.person, 0.15, 0.9) * natural
        return shaped

    def _beard(self) -> Layer:
        frame = self._frame
        nose, lip = frame.at(landmarks.UNDER_NOSE)[1], frame.at(landmarks.UPPER_LIP_EDGE)[1]
        zone = frame.inside(landmarks.OVAL, -1, 2) * (1 - frame.inside(landmarks.LIPS, 1))
        zone *= ramp(frame.y + 0.4 * np.maximum(np.abs(frame.x) - 25, 0), nose, nose + 4)
        dark, upper = (
            ramp(self._relative, 0.75, 0.45),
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


def _guided_filter(mask: Layer, guide: Layer) -> Layer:
    """Moves the mask's border onto the edges of `guide`."""
    mean_guide, mean_mask = blur(guide, 3), blur(mask, 3)
    slope = (blur(guide * mask, 3) - mean_guide * mean_mask) / (
        blur(guide**2, 3) - mean_guide**2 + 20
    )
    return np.clip(blur(slope, 2) * guide + blur(mean_mask - slope * mean_guide, 2), 0, 1)
