"""The canonical coordinates of a face. Effects are laid out in them, so they follow the pose.

Positions are millimetres on the face seen from the front: x to the picture's right and y down, from
between the eyes. Effects are computed on the canvas, which is a crop of the head and neck at a
fixed scale.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.aging import landmarks
from pipeline.geometry import Point
from pipeline.pictures import Pixels

Layer = NDArray[np.floating[Any]]  # float32 in fact, which NumPy's types lose in arithmetic

PIXELS_PER_MM = 2.6  # on the canvas
_EYE_SPAN_MM = 90.0  # between the outer corners
_EXTENT_MM = (135, 150, 185)  # of the canvas: sideways, up and down
_GRID_STEP = 8


def ramp(values: ArrayLike, start: float, end: float) -> Layer:
    """A smoothstep: 0 at `start` and 1 at `end`. `end` may be the lower of the two."""
    share = np.clip((np.asarray(values, np.float32) - float(start)) / float(end - start), 0, 1)
    smooth: Layer = share * share * (3 - 2 * share)
    return smooth


def blur(layer: Layer, mm: float) -> Layer:
    sigma = mm * PIXELS_PER_MM
    if sigma < 6:
        return np.asarray(cv2.GaussianBlur(layer, (0, 0), sigma))
    small = cv2.resize(layer, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.resize(cv2.GaussianBlur(small, (0, 0), sigma / 4), layer.shape[1::-1]))


class FaceFrame:
    """Maps between a photo and its face's coordinates, and makes masks and noise in those.

    `x` and `y` give the position on the face of each pixel of the canvas. `points` gives the
    position of each point of the mesh.
    """

    def __init__(self, pixels: Pixels, mesh: Layer, seed: int) -> None:
        left, right = (mesh[side.outer_corner] for side in landmarks.SIDES)
        across = (right - left) / np.linalg.norm(right - left)
        down = mesh[landmarks.CHIN] - mesh[landmarks.FOREHEAD]
        down = down - across * (down @ across)
        axes = np.array([across, down / np.linalg.norm(down), np.cross(across, down)])
        axes[2] /= np.linalg.norm(axes[2])
        self.photo_scale = float(np.linalg.norm(right - left)) / _EYE_SPAN_MM  # pixels for a mm
        points_3d = (mesh - (left + right) / 2) @ axes.T / self.photo_scale
        self.points: Layer = points_3d[:, :2].astype(np.float32)
        self.axes: Layer = axes[:2, :2].astype(np.float32)  # where x and y point in the photo

        cos, sin = self.axes[1] / np.linalg.norm(self.axes[1]) @ [[0, 1], [1, 0]]
        self._upright = np.array([[cos, -sin], [sin, cos]], np.float32)

        # The canvas is centred on the skull, which lies behind the face.
        centre = (left + right) / 2 + axes[2] * 45 * self.photo_scale
        side, up, below = _EXTENT_MM
        # An oval, so that a tilted head needs no larger canvas.
        angles = np.linspace(0, 2 * np.pi, 33)
        oval = np.column_stack(
            [side * np.cos(angles), np.sin(angles) * np.where(angles < np.pi, below, up)]
        )
        outline = centre[:2] + oval @ self._upright * self.photo_scale
        limits = pixels.shape[1::-1]
        low = np.clip(outline.min(axis=0), 0, np.subtract(limits, 2)).astype(int)
        high = np.clip(outline.max(axis=0), low + 2, limits).astype(int)
        self.window = np.s_[low[1] : high[1], low[0] : high[0]]
        self.window_size = int(high[0] - low[0]), int(high[1] - low[1])
        zoom = PIXELS_PER_MM / self.photo_scale
        self.size = (
            max(16, round(self.window_size[0] * zoom)),
            max(16, round(self.window_size[1] * zoom)),
        )
        stretch = np.divide(self.size, self.window_size)
        self.on_canvas: Layer = ((mesh[:, :2] - low + 0.5) * stretch - 0.5).astype(np.float32)
        self._skull: Layer = ((centre[:2] - low) * stretch).astype(np.float32)
        method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
        self.photo: Pixels = np.asarray(
            cv2.resize(pixels[self.window], self.size, interpolation=method)
        )

        # On a turned head, the far cheek is folded behind the near points and must not count.
        normals = (points_3d - (0, 25, 70)) / np.array([70, 110, 90]) ** 2 @ axes
        visible = normals[:, 2] < -0.12 * np.linalg.norm(normals, axis=1)
        self.x, self.y = self._interpolate(visible if visible.sum() > 50 else np.ones(468, bool))
        self._random = np.random.default_rng(seed)
        tile = cv2.GaussianBlur(self._random.standard_normal((560, 560), np.float32), (0, 0), 4)
        self._tile = tile[24:-24, 24:-24] / tile.std()

    def at(self, index: int) -> Point:
        x, y = self.points[index].tolist()
        return x, y

    def around_skull(self) -> tuple[Layer, Layer]:
        """Millimetres right of and below the skull's centre, as seen; hair has no front view."""
        rows, columns = np.indices(self.x.shape, np.float32)
        offsets = np.dstack([columns - self._skull[0], rows - self._skull[1]]) / PIXELS_PER_MM
        x, y = np.moveaxis(offsets @ self._upright.T, -1, 0)
        return x, y

    def uniform(self, low: float, high: float) -> float:
        return float(self._random.uniform(low, high))

    def noise(self, x: Layer, y: Layer) -> Layer:
        """Smooth noise, new at each call: standard deviation 1, features of about one unit."""
        x, y = x * 10 + self.uniform(0, 512), y * 10 + self.uniform(0, 512)
        return np.asarray(cv2.remap(self._tile, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT))

    def texture(self, mm: float) -> Layer:
        """Noise that lies on the face, with features of about `mm` millimetres."""
        return self.noise(self.x / mm, self.y / mm)

    def white_noise(self) -> Layer:
        return self._random.standard_normal(self.x.shape, np.float32)

    def patch(self, x: float, y: float, width: float, height: float) -> Layer:
        """A Gaussian blob: 1 at (x, y), and 1/e at `width` and `height` from there."""
        return np.asarray(
            np.exp(-np.minimum(((self.x - x) / width) ** 2 + ((self.y - y) / height) ** 2, 30))
        )

    def inside(self, outline: list[int], grow: float = 0.0, soften: float = 0.5) -> Layer:
        """1 within those points of the mesh, and for `grow` mm around them."""
        mask = np.zeros(self.x.shape, np.uint8)
        corners = [np.rint(self.on_canvas[outline] * 8).astype(np.int32)]
        cv2.fillPoly(mask, corners, 255, cv2.LINE_AA, 3)
        if thickness := round(2 * abs(grow) * PIXELS_PER_MM):
            cv2.polylines(mask, corners, True, 255 * (grow > 0), thickness, cv2.LINE_AA, 3)
        return blur(mask.astype(np.float32) / 255, soften)

    def to_photo(self, layer: Layer) -> Layer:
        """From the canvas to the photo's `window`."""
        method = cv2.INTER_AREA if self.photo_scale < PIXELS_PER_MM else cv2.INTER_LINEAR
        return np.asarray(cv2.resize(layer, self.window_size, interpolation=method))

    def _interpolate(self, visible: NDArray[np.bool_]) -> tuple[Layer, Layer]:
        """Interpolates the points' positions over the canvas, and extrapolates beyond the face."""
        known, values = self.on_canvas[visible].astype(np.float64), self.points[visible]

        def terms(places: NDArray[np.float64]) -> NDArray[np.float64]:
            offsets = places[:, 0, None] - known[:, 0], places[:, 1, None] - known[:, 1]
            return np.column_stack([-np.hypot(*offsets), np.ones(len(places)), places])

        rows = terms(known)
        rows[:, :-3] += np.eye(len(known)) * 3 * PIXELS_PER_MM  # smooths
        system = np.vstack([rows, np.column_stack([rows[:, -3:].T, np.zeros((3, 3))])])
        weights = np.linalg.solve(
            system + 1e-9 * np.eye(len(system)), np.vstack([values, np.zeros((3, 2))])
        )
        counts = [-(-side // _GRID_STEP) for side in self.size]
        steps = [
            (np.arange(n) + 0.5) * side / n - 0.5 for n, side in zip(counts, self.size, strict=True)
        ]
        grid = np.dstack(np.meshgrid(*steps))
        coarse = np.array([terms(row) @ weights for row in grid], np.float32)
        x, y = (blur(np.asarray(cv2.resize(coarse[..., n], self.size)), 1.2) for n in (0, 1))
        return x, y
