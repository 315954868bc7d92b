"""Ages the hair, the beard and the brows."""

import cv2
import numpy as np

from pipeline.aging.frame import PIXELS_PER_MM, FaceFrame, Layer, blur, ramp
from pipeline.aging.options import Gender, Lifestyle, Subject
from pipeline.aging.regions import Regions


class Hair:
    """The layers that turn the hair, beard and brows grey.

    `colour` is the hair when it is all grey, and `mask` says where to blend that in. `lead` is high
    where the hair goes grey first.
    """

    def __init__(self, frame: FaceFrame, regions: Regions, subject: Subject) -> None:
        self._frame, self._subject = frame, subject
        is_male = subject.gender is Gender.MALE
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
        skin = np.tensordot(regions.skin, frame.photo, 2) / (regions.skin.sum() + 1e-6) + 1
        warmth = (skin / skin.mean()) ** 0.27
        self.colour = frame.to_photo((bright[..., None] * warmth).astype(np.float32))
        temples = ramp(np.abs(frame.x), 45, 70) * ramp(frame.y, -70, -30)
        self.lead: Layer = np.clip(0.16 * strands + (0.4 if is_male else 0.15) * temples, -0.5, 0.7)

    def aged(self, face: Layer, age: int, lifestyle: Lifestyle) -> Layer:
        """`face`, which is the photo's window as floats, with the hair of that age."""
        own = self._subject.age
        then, now = (max(a - 35, 0) / 37 for a in (own + (age - own) * lifestyle.multiplier, own))
        grey = min(then**1.9 - now**1.9, 1.0)
        share = np.clip(grey + self.lead * (4 * grey * (1 - grey)), 0, 1) * self.mask
        share = self._frame.to_photo(share)
        return np.asarray(cv2.blendLinear(self.colour, face, share, 1 - share))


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
