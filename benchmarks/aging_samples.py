"""FairFace's photos warped onto the mean face, and which parts of each show bare skin."""

import cv2
import numpy as np
from numpy.typing import NDArray

from benchmarks.aging_people import Person
from harness import faces
from pipeline.aging import prototypes
from pipeline.aging.frame import Layer, placement, ramp, spline
from pipeline.aging.options import Gender

X, Y = np.moveaxis(prototypes.grid(1).astype(np.float32), -1, 0)
_SHARE_WITH_GLASSES = 0.16


def patch(x: float, y: float, width: float, height: float) -> Layer:
    """1 within an oval on each side of the face, with a soft edge."""
    return ramp(np.hypot((np.abs(X) - x) / width, (Y - y) / height), 1.25, 0.85)


def mean_over(picture: Layer, weights: Layer) -> Layer:
    mean: Layer = np.tensordot(weights, picture, 2) / weights.sum()
    return mean


SKIN = patch(38, 30, 14, 14) + patch(0, -36, 30, 8) + patch(0, 10, 6, 16)
_MOUSTACHE, _CHIN = patch(11, 47, 11, 3.5), patch(0, 93, 22, 7)
_EYES = patch(30, 2, 50, 34)
_JAW = np.maximum(ramp(Y + 0.25 * np.abs(X), 48, 58), patch(0, 50, 32, 11))


class Samples:
    """The people's faces, each with its shape taken out and kept apart.

    `shapes` are the meshes as seen from the front, in millimetres, and `mean` is their mean.
    """

    def __init__(self, people: list[Person]) -> None:
        self.people = people
        placed = ((person.mesh, *placement(person.mesh)) for person in people)
        self.shapes: Layer = np.array(
            [(mesh - origin) @ axes[:2].T / scale for mesh, origin, axes, scale in placed]
        )
        self.mean: Layer = self.shapes.mean(axis=0)
        self._spline = spline(self.mean, np.eye(len(self.mean)), prototypes.grid(4), 1.0)
        self._pictures = [self._warp(person) for person in people]
        self.has_glasses = _find_glasses(self._pictures)

    def spread(self, values: Layer) -> Layer:
        """From two values at each point of the mesh to a map of them."""
        coarse = (self._spline.reshape(-1, len(values)) @ values).reshape(-1, X.shape[1] // 4, 2)
        return np.asarray(cv2.resize(coarse, X.shape[::-1]))

    def colour(self, index: int) -> tuple[Layer, Layer]:
        """Someone's log colour, and how much each pixel of it is to count."""
        picture = self._pictures[index]
        colour = np.log(picture[..., :3].astype(np.float32) + 8)
        tone, weight = mean_over(colour, SKIN), picture[..., 3] / np.float32(255)
        # A blurred photo shows no folds, and a grey, dark or burnt-out one shows no colour.
        weight *= ramp(sharpness(colour), 0.1, 0.3) * ramp(tone[2] - tone[0], 0.03, 0.12)
        weight *= ramp(tone[1], 3.3, 3.9) * ramp(tone[2], 5.55, 5.45)
        if self.has_glasses[index]:
            weight *= 1 - _EYES
        if self.has_beard(index, colour):
            weight *= 1 - _JAW
        return colour, weight

    def has_beard(self, index: int, colour: Layer) -> bool:
        """Whether a man's upper lip or chin is much darker or greyer than his cheeks."""
        tone = mean_over(colour, SKIN)
        differences = (mean_over(colour, part) - tone for part in (_MOUSTACHE, _CHIN))
        return self.people[index].subject.gender is Gender.MALE and any(
            green < -0.42 or red - blue < -0.1 for blue, green, red in differences
        )

    def _warp(self, person: Person) -> NDArray[np.uint8]:
        """BGRA, transparent beyond the photo."""
        pixels = cv2.cvtColor(faces.read(person.path), cv2.COLOR_BGR2BGRA)
        places = self.spread(person.mesh[:, :2])
        return np.asarray(cv2.remap(pixels, places, None, cv2.INTER_CUBIC))


def sharpness(colour: Layer) -> float:
    """Fine contrast as a share of coarse contrast, around the eyes."""
    eyes = colour[66:94, 38:138, 1].copy()
    fine, coarse = (cv2.GaussianBlur(eyes, (0, 0), sigma) for sigma in (1, 4))
    return float((eyes - fine).std() / ((fine - coarse).std() + 1e-6))


def _find_glasses(pictures: list[NDArray[np.uint8]]) -> NDArray[np.bool_]:
    """An edge across the bridge of the nose is a rough sign. The rest is learned from that."""
    edges, bridges = [], []
    for picture in pictures:
        light = np.log(picture[52:124, 20:156, :3].mean(axis=-1, dtype=np.float32) + 10)
        slopes = np.dstack([cv2.Sobel(light, -1, *order) for order in ((1, 0), (0, 1))])
        slopes /= 2 * np.abs(slopes).mean() + 1e-3
        bridges.append(np.abs(slopes[16:38, 62:74, 1].mean(axis=1)).max())
        pooled = cv2.resize(np.sqrt(np.abs(slopes)), (34, 18), interpolation=cv2.INTER_AREA)
        edges.append((pooled + pooled[:, ::-1])[:, :17].ravel())
    features, score = np.array(edges) - np.mean(edges, axis=0), np.array(bridges)
    solver = np.linalg.solve(features.T @ features + 300 * np.eye(features.shape[1]), features.T)
    for _ in range(4):
        likely = score > np.quantile(score, 1 - _SHARE_WITH_GLASSES)
        score = features @ (solver @ likely) + _SHARE_WITH_GLASSES
    return score > 0.25
