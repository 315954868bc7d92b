"""Finds faces in pictures of any size, by showing the detector the right views of them."""

from pipeline.geometry import Box, Face, Size, distinct, fitted
from pipeline.models.yunet import YuNet
from pipeline.pictures import Picture

MIN_SCORE = 0.7
_MIN_SCORE_TO_FOLLOW = 0.6
_WINDOW = 96
_OVERVIEW = 128
_LARGE_FACE = 200  # pixels in the detailed view; above about 300 the detector misses faces
_MOST_VIEWS = 4


class FaceFinder:
    """Not thread-safe. Keeps a detector for each size of view, as resizing one is slow."""

    def __init__(self, *, most_views: int = _MOST_VIEWS) -> None:
        self._window = YuNet()
        self._overview = YuNet()
        self._most_views = most_views
        self._by_size: dict[Size, YuNet] = {}

    def search(self, picture: Picture, side: int = 640) -> list[Face]:
        """Every face, looked for at no more than `side` pixels across."""
        size = fitted(picture.size, (side, side))
        scale = max(picture.size) / max(size)
        found = self._detector(size).detect(picture.scaled(size), MIN_SCORE)
        faces = [face.mapped(scale) for face in found]
        if min(size) > _LARGE_FACE:
            view = Box.square(picture.bounds.centre, 1.2 * max(picture.size))
            close = _look(self._overview, picture, view, _OVERVIEW, MIN_SCORE)
            faces += [face for face in close if face.box.side > _LARGE_FACE * scale]
        return distinct(sorted(faces, key=lambda face: -face.score))

    def follow(self, picture: Picture, last: Box) -> Face | None:
        """The face at about the place of `last`, at a thirtieth of the cost of a search."""
        view = Box.square(last.centre, 1.9 * last.side)
        faces = _look(self._window, picture, view, _WINDOW, _MIN_SCORE_TO_FOLLOW)
        nearest = max(faces, key=lambda face: face.box.overlap(last), default=None)
        return nearest if nearest and nearest.box.overlap(last) > 0.2 else None

    def _detector(self, size: Size) -> YuNet:
        if size not in self._by_size:
            # When full, the oldest is reused, and resizes itself.
            full = len(self._by_size) >= self._most_views
            self._by_size[size] = self._by_size.pop(next(iter(self._by_size))) if full else YuNet()
        return self._by_size[size]


def _look(detector: YuNet, picture: Picture, view: Box, side: int, min_score: float) -> list[Face]:
    faces = detector.detect(picture.crop(view, (side, side)), min_score)
    return [face.mapped(view.width / side, (view.left, view.top)) for face in faces]
