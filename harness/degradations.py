"""Makes a good photo into a hard one: masked, in sunglasses, dark, cropped or small.

Each takes BGR pixels, the mesh of the face in them, and the generator that varies the result.
"""

import threading
import zlib
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.faces import enlarged, read
from pipeline.faces.finder import FaceFinder
from pipeline.geometry import Box
from pipeline.models.mesh import FaceMesh, Mesh
from pipeline.photos.enrolment import most_prominent
from pipeline.photos.jpeg import decode
from pipeline.pictures import BgrPicture, Pixels, to_jpeg

_JAW = [234, 93, 132, 58, 172, 136, 150, 149, 176, 148, 152]
_JAW += [377, 400, 378, 379, 365, 397, 288, 361, 323, 454]
_NOSE_BRIDGE = [6, 197, 195, 5, 4]
_MASK_COLOURS = [(225, 195, 140), (235, 235, 235), (30, 30, 30), (200, 160, 110), (130, 130, 130)]


def masked(pixels: Pixels, mesh: Mesh, random: Generator) -> Pixels:
    skip = int(random.integers(2))
    outline = mesh.points[[*_JAW[skip : len(_JAW) - skip], random.choice(_NOSE_BRIDGE)], :2]
    colour = np.add(_MASK_COLOURS[random.integers(len(_MASK_COLOURS))], random.normal(0, 10, 3))
    layer = pixels.copy()
    cv2.fillPoly(layer, [_whole(outline)], colour.tolist(), cv2.LINE_AA)
    # Half of the masks are flat, and the others keep some of the face's shading.
    shading = cv2.GaussianBlur(pixels, (0, 0), mesh.face.box.side / 15)
    share = random.choice([0, 0.3]) * (layer != pixels).any(axis=2, keepdims=True)
    return np.asarray(layer * (1 - share) + shading * share, np.uint8)


def in_sunglasses(pixels: Pixels, mesh: Mesh, random: Generator) -> Pixels:
    eyes = np.array(mesh.five_points[:2])
    across = eyes[1] - eyes[0]
    apart, angle = float(np.hypot(*across)), float(np.degrees(np.arctan2(across[1], across[0])))
    axes = _whole(apart * np.array([random.uniform(0.38, 0.52), random.uniform(0.26, 0.4)]))
    colour, layer = (random.uniform(5, 35) + random.uniform(0, 8, 3)).tolist(), pixels.copy()
    for eye in _whole(eyes).tolist():
        cv2.ellipse(layer, eye, axes.tolist(), angle, 0, 360, colour, -1, cv2.LINE_AA)
    start, end = _whole(eyes + np.outer([-1, 1], across) * random.choice([0, 0.55])).tolist()
    cv2.line(layer, start, end, colour, max(1, round(apart / 12)), cv2.LINE_AA)
    opacity = min(1.0, random.uniform(0.85, 1.4))
    return np.asarray(cv2.addWeighted(layer, opacity, pixels, 1 - opacity, 0))


def dark(pixels: Pixels, _mesh: Mesh, random: Generator) -> Pixels:
    """Underexposed by two to four stops, with a sensor's noise."""
    exposed = 255 * (pixels / 255) ** random.uniform(1, 1.3) * 2 ** -random.uniform(2, 3.7)
    noise = random.normal(0, random.uniform(0, 4), (*pixels.shape[:2], random.choice([1, 3])))
    return np.asarray(np.clip(exposed + noise, 0, 255), np.uint8)


def tightly_cropped(pixels: Pixels, mesh: Mesh, random: Generator) -> Pixels:
    """From the whole face, down to little more than the eyes and the mouth."""
    box, kept = mesh.face.box, random.uniform(0.6, 1.0)
    width, height = (
        kept * random.uniform(0.88, 1.12) * side / 2 for side in (box.width, box.height)
    )
    x, y = np.add(box.centre, random.normal(0, 0.04 * box.side, 2)).tolist()
    region = Box(round(x - width), round(y - height), round(x + width), round(y + height))
    return BgrPicture(pixels).crop(region, (int(region.width), int(region.height)))


def from_a_poor_camera(pixels: Pixels, mesh: Mesh, random: Generator) -> Pixels:
    """Small and heavily compressed, and half of the time grey, as by night."""
    small = enlarged(pixels, random.uniform(36, 64) / mesh.face.box.side)
    if random.integers(2):
        small = np.asarray(cv2.cvtColor(small, cv2.COLOR_BGR2GRAY))
    return decode(to_jpeg(small, int(random.integers(30, 80)))).picture.pixels


def _whole(points: NDArray[np.floating]) -> NDArray[np.int32]:
    return np.asarray(np.rint(points), np.int32)


DEGRADATIONS: dict[str, Callable[[Pixels, Mesh, Generator], Pixels]] = {
    "masked": masked,
    "in sunglasses": in_sunglasses,
    "dark": dark,
    "tightly cropped": tightly_cropped,
    "from a poor camera": from_a_poor_camera,
}


class Degrader(threading.local):
    """Degrades photos, on any thread."""

    def __init__(self) -> None:
        self._finder, self._mesh = FaceFinder(max_views=1), FaceMesh()

    def jpeg(self, pixels: Pixels, condition: str, seed: int) -> bytes:
        """Empty if there is no face to degrade."""
        picture = BgrPicture(pixels)
        if not (faces := self._finder.search(picture)):
            return b""
        mesh = self._mesh.fit(picture, most_prominent(faces, picture.size))
        return to_jpeg(DEGRADATIONS[condition](pixels, mesh, np.random.default_rng(seed)), 92)

    def read(self, condition: str, path: Path) -> bytes:
        """The same file is always degraded in the same way."""
        return self.jpeg(read(path), condition, zlib.crc32(f"{path.name}{condition}".encode()))
