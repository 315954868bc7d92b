"""A coarse copy of the canvas, on which hair is told from other things by their samples."""

import cv2
import numpy as np
from numpy.typing import NDArray

from pipeline.aging import landmarks
from pipeline.aging.frame import PIXELS_PER_MM, FaceFrame, Layer, Part, blur, ramp

Mask = NDArray[np.bool_]

_STEP = 4  # pixels of the canvas in a cell
CELL_MM = _STEP / PIXELS_PER_MM
_SAMPLES = 90


def smooth(cells: Mask | Layer, mm: float) -> Layer:
    return np.asarray(cv2.GaussianBlur(cells.astype(np.float32), (0, 0), mm / CELL_MM))


def broad_blur(layer: Layer, mm: float) -> Layer:
    """Blurs a layer of the canvas like `blur`, roughly, in a time that does not grow with `mm`."""
    box = (round(mm * PIXELS_PER_MM * 1.22) * 2 + 1,) * 2
    return np.asarray(cv2.blur(cv2.blur(layer.astype(np.float32), box), box))


def depth(mask: Mask) -> Layer:
    """Millimetres from each cell of `mask` to the nearest outside it."""
    distance = cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, 5)
    return np.minimum(distance, 1000).astype(np.float32) * CELL_MM


def mean(values: Mask | Layer, where: Mask | Layer) -> float:
    return float((values * where).sum() / (where.sum() + 1e-3))


def connected(mask: Mask, seeds: Mask) -> Mask:
    """The parts of `mask` that touch a seed."""
    _, labels = cv2.connectedComponents(mask.astype(np.uint8), connectivity=4)
    return np.isin(labels, np.unique(labels[seeds & mask]))


class Survey:
    """The place, colour and texture of each cell of about 1.5 mm.

    `x` and `y` are on the face, and `across` and `down` are from the skull's centre, as seen.
    `outside` is the distance from the face's outline, and negative within it.
    """

    def __init__(self, frame: FaceFrame, lab: Layer, person: Layer) -> None:
        self.frame = frame
        self.x, self.y, self.person = map(self.shrink, (frame.x, frame.y, person))
        self.across, self.down = map(self.shrink, frame.around_skull())
        # The canvas may end short of the photo, and nothing must change at such an edge.
        self.clear_of_seam = ramp(np.abs(self.across), 135, 115) * ramp(self.down, -150, -138)
        self.clear_of_seam *= ramp(self.down, 185, 150)
        oval = self.within(landmarks.OVAL)
        self.outside = depth(~oval) - depth(oval)
        self.chin, self.top = frame.at(landmarks.CHIN)[1], frame.at(landmarks.FOREHEAD)[1]
        self.brow = min(frame.at(side.brow[2])[1] for side in landmarks.SIDES)

        self.light, red, yellow = cv2.split(self.shrink(lab))
        # Divided by the lightness, a colour is much the same in the shade.
        self.red, self.yellow = (85 * part / (self.light + 35) for part in (red, yellow))
        fine = self.shrink(np.abs(lab[..., 0] - blur(lab[..., 0], 1.0)))
        self.grain = smooth(cv2.medianBlur(fine, 5).astype(np.float32), 1.5) / (self.light + 15)
        self.looks: Layer = np.dstack(
            [
                np.log(self.light + 10) / 0.2,
                self.red / 4,
                self.yellow / 5,
                np.log(self.grain + 0.006) / 0.55,
            ]
        )
        self.cheeks = (self.outside < -8) & (self.y > 8) & (self.y < 35)
        self.cheeks |= (np.abs(self.x) < 9) & (self.y > self.brow - 4) & (self.y < 10)
        self.skin = np.median(self.looks[self.cheeks] if self.cheeks.any() else self.looks[0], 0)
        offset = self.looks - self.skin
        self.like_skin = ramp(np.hypot(offset[..., 1], 0.8 * offset[..., 2]), 3.2, 1.6)
        self.like_skin *= ramp(offset[..., 0], -4.2, -2.2)
        self.body = self.person > 0.5
        self.inset, self.away = depth(self.body), depth(~self.body)
        # How freely a guess passes to the next cell down, and to the next on the right.
        steps = (np.diff(self.looks[..., :3], axis=axis) for axis in (0, 1))
        self._links = [1 / (1 + 5 * np.einsum("ijk,ijk->ij", s, s)) ** 2 for s in steps]

    def spread(self, guess: Layer, trust: Layer, rounds: int = 25) -> Layer:
        """Evens out `guess` between the photo's edges, most of all where `trust` is low."""
        down, right = self._links
        total, fixed = trust.astype(np.float32) + 1e-4, (trust * guess).astype(np.float32)
        pairs: list[tuple[Part, Part, Layer]]
        pairs = [(np.s_[1:, :], np.s_[:-1, :], down), (np.s_[:, 1:], np.s_[:, :-1], right)]
        pairs += [(other, one, link) for one, other, link in pairs]
        for one, _, link in pairs:
            total[one] += link
        for _ in range(rounds):
            pull = fixed.copy()
            for one, other, link in pairs:
                pull[one] += link * guess[other]
            guess = pull / total
        return guess

    def shrink(self, layer: Layer) -> Layer:
        size = self.frame.size[0] // _STEP, self.frame.size[1] // _STEP
        return np.asarray(cv2.resize(layer, size, interpolation=cv2.INTER_AREA), np.float32)

    def enlarge(self, cells: Layer) -> Layer:
        return np.asarray(cv2.resize(cells.astype(np.float32), self.frame.size))

    def within(self, outline: list[int]) -> Mask:
        mask = np.zeros(self.x.shape, np.uint8)
        scale = np.divide(self.x.shape[::-1], self.frame.size)
        corners = np.rint((self.frame.on_canvas[outline] + 0.5) * scale - 0.5).astype(np.int32)
        return np.asarray(cv2.fillPoly(mask, [corners], 1)) > 0

    def likeness(
        self, samples: Mask, where: Mask, reach_mm: float = 70, *, shaded: bool = False
    ) -> Layer:
        """How common each cell's looks are among `samples`. Those beyond reach count for less."""
        result = np.zeros_like(self.x)
        if samples.any():
            traits = np.dstack([self.looks - self.skin, self.across, self.down])
            traits[..., -2:] /= reach_mm
            traits[..., 0] *= 0.6 if shaded else 1
            known, asked = traits[samples], traits[where]
            known = known[(np.arange(_SAMPLES) * 0.618034 % 1 * len(known)).astype(int)]
            near = asked @ (-2 * known.T)
            near += (asked * asked).sum(axis=1)[:, None] + 2
            near += (known * known).sum(axis=1)
            np.divide(2, near, out=near)
            near *= near
            result[where] = np.einsum("ij,ij->i", near, near) / _SAMPLES
        return result
