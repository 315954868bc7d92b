"""Printed photos that are creased, bowed or made into a cone, before a simulated camera."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.faces import blurred
from harness.synthetic_heads import rotation
from pipeline.faces.finder import FaceFinder
from pipeline.models.mesh import FaceMesh, Mesh
from pipeline.photos.enrolment import most_prominent
from pipeline.photos.jpeg import decode
from pipeline.pictures import BgrPicture, Pixels, to_jpeg

Lengths = NDArray[np.floating]
# How far the paper lies behind the nose, at x and y from the nose, for a slope of 1. The unit of
# all three is the side of the face.
Shape = Callable[[Lengths, Lengths], Lengths]
SHAPES: dict[str, Shape] = {
    "creased down the nose": lambda x, y: np.abs(x),
    "creased across the nose": lambda x, y: np.abs(y),
    "creased at a slant": lambda x, y: np.abs(0.87 * x + 0.5 * y),
    "creased both ways": lambda x, y: np.abs(x) + 0.6 * np.abs(y),
    "creased on both sides of the nose": lambda x, y: 1.4 * np.maximum(np.abs(x) - 0.12, 0),
    "folded into a pyramid": lambda x, y: np.maximum(np.abs(x), 0.8 * np.abs(y)),
    "bowed sideways": lambda x, y: 1.5 * x * x,
    "bowed both ways": lambda x, y: 1.5 * x * x + y * y,
    "rolled into a funnel": lambda x, y: 1.5 * x * x / np.maximum(1 - 0.7 * y, 0.2),
    "a cone with its tip at the nose": lambda x, y: np.hypot(x, y),
}
_SIDE = 320  # of the camera's picture
_GRID = 4  # pixels between two rays


def main_mesh(pixels: Pixels, finder: FaceFinder, network: FaceMesh) -> Mesh | None:
    """Of the most prominent face, fitted twice, as for a verification."""
    picture = BgrPicture(pixels)
    if not (faces := finder.search(picture)):
        return None
    first = network.fit(picture, most_prominent(faces, picture.size))
    return network.fit(picture, first.face) if first.presence > 0.5 else None


def relief(mesh: Mesh) -> Shape:
    """The shape of the head itself, which no sheet of paper can take."""
    points = (mesh.points - mesh.points[1]) / mesh.face.box.side
    grid = np.dstack(np.meshgrid(*[np.linspace(-1, 1, 64, dtype=np.float32)] * 2))
    squares = np.square(grid[:, :, None] - points[:, :2]).sum(axis=-1)
    nearest = squares.min(axis=-1)
    weights = np.exp((nearest[..., None] - squares) / (2 * 0.02**2))
    beyond_the_rim = np.clip(np.sqrt(nearest) - 0.05, 0, 0.2)
    depths = weights @ points[:, 2] / weights.sum(axis=-1) + 1.5 * beyond_the_rim

    def shape(x: Lengths, y: Lengths) -> Lengths:
        where = (31.5 * (np.dstack([x, y]) + 1)).astype(np.float32)
        edges = cv2.BORDER_REPLICATE
        return np.asarray(cv2.remap(depths, where, None, cv2.INTER_LINEAR, borderMode=edges))

    return shape


@dataclass(frozen=True)
class BentPrint:
    """A photo laid over a shape, and the camera that films it."""

    photo: Pixels
    mesh: Mesh  # of the face in the photo
    shape: Shape
    degrees: float = 40  # the slope of the shape
    distance: float = 3  # from the camera, in sides of the face
    side: float = 130  # of the face in the camera's pixels
    width: float = 1  # Bending narrows a face, unless the print was stretched beforehand.
    shading: float = 0.3
    noise: float = 2
    blur: float = 0.3
    quality: int = 90  # of the camera's JPEG

    @classmethod
    def at_random(cls, photo: Pixels, mesh: Mesh, shape: Shape, random: Generator) -> Self:
        """With the bend a little off the nose, and a little askew, as a hand would make it."""
        (right, down), skew = random.normal(0, 0.03, 2).tolist(), random.normal(0, 0.1)
        sense = float(random.choice([-1, 1]))

        def by_hand(x: Lengths, y: Lengths) -> Lengths:
            x, y = x - right, y - down
            return shape(sense * (x + skew * y), y - skew * x)

        low, high = (15, 1.5, 80, 0.85, 0, 0, 0.1), (50, 8, 160, 1.05, 0.5, 5, 1.2)
        figures = random.uniform(low, high).tolist()
        return cls(photo, mesh, by_hand, *figures, quality=int(random.integers(50, 96)))  # type: ignore[misc]

    def filmed(self, yaw: float, pitch: float, random: Generator) -> Pixels:
        """Turned about the nose, as `rotation` has it."""
        slope, turn = math.tan(math.radians(self.degrees)), rotation(yaw, pitch)
        steps = (np.arange(0, _SIDE, _GRID) + (_GRID - 1 - _SIDE) / 2) / self.side
        on_screen = np.dstack(np.meshgrid(steps, steps, [0])) @ turn
        rays = (on_screen / self.distance + turn[2]).astype(np.float32)
        points = (on_screen - rays / 2).astype(np.float32)
        for _ in range(24):  # Each ray marches up to the paper.
            gap = slope * self.shape(points[..., 0], points[..., 1]) - points[..., 2]
            points += 0.5 * np.clip(gap, -0.3, 0.3)[..., None] * rays
        x, y, z = points.transpose(2, 0, 1)
        tilt = np.arctan(slope * (self.shape(x + 0.03, y) - self.shape(x - 0.03, y)) / 0.06)
        light = 1 - self.shading * (1 - np.cos(tilt + math.radians(yaw - 15)))
        scale = self.mesh.face.box.side * self.distance / (self.distance + z.clip(0))
        nose = self.mesh.five_points[2]
        maps = np.dstack([nose[0] + scale * x / self.width, nose[1] + scale * y, light])
        maps = cv2.resize(maps.astype(np.float32), (_SIDE, _SIDE))
        pixels = cv2.remap(self.photo, maps[..., 0], maps[..., 1], cv2.INTER_LINEAR)
        noise = self.noise * random.standard_normal((_SIDE, _SIDE, 1), np.float32)
        exposed = np.clip(blurred(np.asarray(pixels), self.blur) * maps[..., 2:] + noise, 0, 255)
        return decode(to_jpeg(exposed.astype(np.uint8), self.quality)).picture.pixels
