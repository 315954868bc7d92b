"""Finds faces in pictures of any size, by showing the detector the right views of them."""

from collections.abc import Sequence

from pipeline.geometry import Box, Face, Size, fitted, non_max_suppression
from pipeline.ipc.messages import MAX_FACES
from pipeline.models.yunet import YuNet
from pipeline.pictures import Picture

MIN_SCORE = 0.7
SURVEY_SIDE = 448
_MIN_SCORE_TO_FOLLOW = 0.55
_MIN_SCORE_OF_A_HINT, _MIN_SCORE_OF_A_STRONG_HINT = 0.2, 0.45
_WINDOW, _WIDE = 96, 160
_LARGE_FACE = 400  # pixels in the survey; the detector grows unsure of larger faces
_MAX_HINTS_PER_FRAME = 6
_MAX_VIEWS = 4


class FaceFinder:
    """Not thread-safe. Keeps a detector for each size of view, as resizing one is slow."""

    def __init__(self, *, max_views: int = _MAX_VIEWS) -> None:
        self._window = YuNet()
        self._wide = YuNet()
        self._max_views = max_views
        self._by_size: dict[Size, YuNet] = {}

    def search(
        self,
        picture: Picture,
        *,
        side: int = SURVEY_SIDE,
        known: Sequence[Face] | None = None,
    ) -> list[Face]:
        """Every face of a photo; or, given those that are `known`, the other faces of a frame.

        The whole picture is surveyed at `side` pixels across. A face too small to be sure of there
        still leaves a hint, which gets a closer look. That finds as many faces as a survey of
        twice the area does.
        """
        is_frame, known = known is not None, known or ()
        size = fitted(picture.size, (side, side))
        scale = max(picture.size) / max(size)
        surveyed = self._detector(size).detect(picture.scaled(size), _MIN_SCORE_OF_A_HINT)
        new = non_max_suppression([*known, *(face.mapped(scale) for face in surveyed)])[
            len(known) :
        ]
        faces = [face for face in new if face.score >= MIN_SCORE]
        for hint in new[len(faces) :][: _MAX_HINTS_PER_FRAME if is_frame else MAX_FACES]:
            faces += self._confirm(picture, hint, eagerly=is_frame)
        if min(size) > _LARGE_FACE:
            view = Box.square(picture.bounds.centre, 1.2 * max(picture.size))
            close = _look(self._wide, picture, view, _WIDE, MIN_SCORE)
            faces += [face for face in close if face.box.side > _LARGE_FACE * scale]
        return non_max_suppression([*known, *sorted(faces, key=lambda face: -face.score)])[
            len(known) :
        ]

    def follow(self, picture: Picture, last: Box) -> Face | None:
        """The face at about the place of `last`, at a tenth of the cost of a search."""
        for detector, side, reach in ((self._window, _WINDOW, 1.9), (self._wide, _WIDE, 2.6)):
            view = Box.square(last.centre, reach * last.side).moved_into(picture.size)
            faces = _look(detector, picture, view, side, _MIN_SCORE_TO_FOLLOW)
            nearest = max(faces, key=lambda face: face.box.iou(last), default=None)
            if nearest and nearest.box.iou(last) > 0.15:
                return nearest
        return None

    def _confirm(self, picture: Picture, hint: Face, *, eagerly: bool) -> list[Face]:
        # Two views that half believe in a face are enough to start following it.
        if (
            eagerly
            and hint.score >= _MIN_SCORE_OF_A_STRONG_HINT
            and (face := self.follow(picture, hint.box))
        ):
            return [face]
        view = Box.square(hint.box.centre, max(2 * hint.box.side, _WINDOW / 2))
        return _look(self._window, picture, view.moved_into(picture.size), _WINDOW, MIN_SCORE)

    def _detector(self, size: Size) -> YuNet:
        if size not in self._by_size:
            # When full, the oldest is reused, and resizes itself.
            full = len(self._by_size) >= self._max_views
            self._by_size[size] = self._by_size.pop(next(iter(self._by_size))) if full else YuNet()
        return self._by_size[size]


def _look(detector: YuNet, picture: Picture, view: Box, side: int, min_score: float) -> list[Face]:
    faces = detector.detect(picture.crop(view, (side, side)), min_score)
    return [face.mapped(view.width / side, (view.left, view.top)) for face in faces]
