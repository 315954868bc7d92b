"""The first two steps of aging: finding ten feature points, and fitting the mesh to them."""

from collections.abc import Mapping

import numpy as np

from pipeline.faces.finder import FaceFinder
from pipeline.geometry import Box, Face, Point
from pipeline.models.mesh import FaceMesh, Mesh
from pipeline.models.network import Floats
from pipeline.photos.analysis import search_photo
from pipeline.photos.enrolment import prominence
from pipeline.pictures import BgrPicture, Pixels

# The points of the mesh whose mean is each feature point. Left is the picture's left.
FEATURES = {
    "templeLeft": [162, 127],
    "templeRight": [389, 356],
    "eyeLeft": [33, 133, 159, 145],
    "eyeRight": [263, 362, 386, 374],
    "nose": [1],
    "mouthLeft": [61],
    "mouthRight": [291],
    "cheekLeft": [58, 172],
    "cheekRight": [288, 397],
    "chin": [152],
}
MIN_EYE_DISTANCE = 12  # pixels


class Fitter:
    """Locates a face in a photo precisely enough for it to be aged.

    Not thread-safe. Positions are in pixels, from the top left.
    """

    def __init__(self) -> None:
        self._finder, self._mesh = FaceFinder(max_views=1), FaceMesh()

    def detect(self, pixels: Pixels) -> dict[str, Point] | None:
        """The feature points of the dominant face, or None if there is no face."""
        picture = BgrPicture(pixels)
        faces = search_photo(self._finder, picture)
        for face in sorted(faces, key=lambda face: -prominence(face, picture.size))[:3]:
            if (mesh := self._fit_twice(picture, face)).presence > 0.5:
                return {
                    name: (x, y)
                    for name, (x, y) in zip(FEATURES, _features(mesh.points).tolist(), strict=True)
                }
        return None

    def match(self, pixels: Pixels, points: Mapping[str, Point]) -> Floats | None:
        """The mesh, (468, 3), warped to pass through `points`; None if they outline no face.

        The detector is not used. The points say where to fit the mesh, and they override its
        result. So this also works where the networks see no face.
        """
        targets = np.array([points[name] for name in FEATURES], np.float32)
        if not _is_a_face(dict(zip(FEATURES, targets[:, 0] + 1j * targets[:, 1], strict=True))):
            return None
        five_points = tuple(
            points[n] for n in ("eyeLeft", "eyeRight", "nose", "mouthLeft", "mouthRight")
        )
        eyes, chin = targets[2:4].mean(axis=0), targets[9]
        side = 1.5 * float(np.linalg.norm(chin - eyes))
        x, y = (eyes + 0.25 * (chin - eyes)).tolist()
        face, picture = Face(Box.square((x, y), side), five_points, 1.0), BgrPicture(pixels)
        mesh = self._fit_twice(picture, face).points.copy()
        return _warp_mesh(mesh, _features(mesh), targets)

    def _fit_twice(self, picture: BgrPicture, face: Face) -> Mesh:
        mesh = self._mesh.fit(picture, face)
        return self._mesh.fit(picture, mesh.face) if mesh.presence > 0.5 else mesh


def _features(mesh: Floats) -> Floats:
    return np.array([mesh[indices, :2].mean(axis=0) for indices in FEATURES.values()], np.float32)


def _is_a_face(points: Mapping[str, complex]) -> bool:
    """Whether the points are in a face's order, left to right and top to bottom, at any roll."""
    across = points["eyeRight"] - points["eyeLeft"]
    if abs(across) < MIN_EYE_DISTANCE:
        return False
    at = {name: (point - points["eyeLeft"]) / across for name, point in points.items()}
    mouth = (at["mouthLeft"] + at["mouthRight"]).imag / 2
    sides = (
        at[f"{part}Left"].real < at[f"{part}Right"].real for part in ("temple", "mouth", "cheek")
    )
    return all(sides) and 0 < at["nose"].imag < mouth < at["chin"].imag < 6


def _warp_mesh(mesh: Floats, sources: Floats, targets: Floats) -> Floats:
    """Warps `mesh` by the thin-plate spline that takes each of `sources` to its target."""
    origin, scale = sources.mean(axis=0), float(sources.std()) + 1e-6

    def terms(points: Floats) -> Floats:
        points = (points - origin) / scale
        squared = ((points[:, None] - (sources - origin) / scale) ** 2).sum(axis=-1)
        return np.column_stack([squared * np.log(squared + 1e-12), np.ones(len(points)), points])

    rows = terms(sources)
    system = np.vstack([rows, np.column_stack([rows[:, -3:].T, np.zeros((3, 3))])])
    weights = np.linalg.lstsq(system, np.vstack([targets - sources, np.zeros((3, 2))]), rcond=None)[
        0
    ]
    mesh[:, :2] += terms(mesh[:, :2]) @ weights
    return mesh
