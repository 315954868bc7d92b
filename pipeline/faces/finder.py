"""Finds faces in pictures of any size, by running the detector on scaled copies and crops."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pipeline.geometry import Box, Face, Size, fitted, non_max_suppression
from pipeline.ipc.messages import MAX_FACES
from pipeline.models.yunet import YuNet
from pipeline.pictures import Picture

MIN_SCORE = 0.7
SEARCH_SIDE = 448
_MIN_SCORE_TO_FOLLOW = 0.55
_MIN_CANDIDATE_SCORE, _STRONG_CANDIDATE_SCORE = 0.2, 0.45
_WINDOW_SIDE, _WIDE_SIDE = 96, 160
_LARGE_FACE = 400  # pixels in the scaled picture; the detector grows unsure of larger faces
_MAX_CANDIDATES_PER_FRAME = 6
_MAX_VIEWS = 6


class View(NamedTuple):
    """A part of a picture, and the size at which the detector is to see it."""

    region: Box
    size: Size


class FaceFinder:
    """Searches a whole picture for faces, or follows one face cheaply in a small window.

    It keeps a detector for each of up to `max_views` input sizes, as resizing one is slow.
    """

    def __init__(self, *, max_views: int = _MAX_VIEWS) -> None:
        self._window = YuNet()
        self._wide = YuNet()
        self._max_views = max_views
        self._by_size: dict[Size, YuNet] = {}
        self._lock = threading.Lock()

    def search(
        self,
        picture: Picture,
        *,
        side: int = SEARCH_SIDE,
        view: View | None = None,
        known: Sequence[Face] | None = None,
        skip: Callable[[Face], bool] = lambda _: False,
    ) -> list[Face]:
        """Every face of a photo; or, given those that are `known`, the other faces of a frame.

        Without a `view`, the whole picture is searched at `side` pixels across. A face that is too
        small for a sure detection still gives a weak candidate, which is checked again in a
        close-up. That finds as many faces as a search at twice the area does. No close-up is spent
        on a candidate to `skip`.
        """
        is_frame, known = known is not None, known or ()
        region, size = view or (picture.bounds, fitted(picture.size, (side, side)))
        scale = region.side / max(size)
        detections = self._detector(size).detect(picture.crop(region, size), _MIN_CANDIDATE_SCORE)
        detections = [face.mapped(scale, (region.left, region.top)) for face in detections]
        new = non_max_suppression([*known, *detections])[len(known) :]
        new = [face for face in new if not skip(face)]
        faces = [face for face in new if face.score >= MIN_SCORE]
        for candidate in new[len(faces) :][: _MAX_CANDIDATES_PER_FRAME if is_frame else MAX_FACES]:
            faces += self._confirm(picture, candidate, lenient=is_frame)
        if min(size) > _LARGE_FACE:
            region = Box.square(picture.bounds.centre, 1.2 * max(picture.size))
            zoomed_out = _detect_in(self._wide, picture, region, _WIDE_SIDE, MIN_SCORE)
            faces += [face for face in zoomed_out if face.box.side > _LARGE_FACE * scale]
        faces.sort(key=lambda face: -face.score)
        return non_max_suppression([*known, *faces])[len(known) :]

    def follow(self, picture: Picture, last: Box) -> Face | None:
        """The face at about the place of `last`, at a tenth of the cost of a search."""
        for detector, side, expansion in (
            (self._window, _WINDOW_SIDE, 1.9),
            (self._wide, _WIDE_SIDE, 2.6),
        ):
            region = Box.square(last.centre, expansion * last.side).moved_into(picture.size)
            faces = _detect_in(detector, picture, region, side, _MIN_SCORE_TO_FOLLOW)
            nearest = max(faces, key=lambda face: face.box.iou(last), default=None)
            if nearest and nearest.box.iou(last) > 0.15:
                return nearest
        return None

    def _confirm(self, picture: Picture, candidate: Face, *, lenient: bool) -> list[Face]:
        # Two moderate scores, in the search and in the window, are enough to start a track.
        if (
            lenient
            and candidate.score >= _STRONG_CANDIDATE_SCORE
            and (face := self.follow(picture, candidate.box))
        ):
            return [face]
        region = Box.square(candidate.box.centre, max(2 * candidate.box.side, _WINDOW_SIDE / 2))
        return _detect_in(
            self._window, picture, region.moved_into(picture.size), _WINDOW_SIDE, MIN_SCORE
        )

    def _detector(self, size: Size) -> YuNet:
        size = -(-size[0] // 32) * 32, -(-size[1] // 32) * 32  # as it is padded
        if size == (_WIDE_SIDE, _WIDE_SIDE):
            return self._wide
        with self._lock:
            if not (detector := self._by_size.pop(size, None)):
                # When full, the one that was used longest ago is taken, and resizes itself.
                is_full = len(self._by_size) >= self._max_views
                detector = self._by_size.pop(next(iter(self._by_size))) if is_full else YuNet()
            self._by_size[size] = detector
        return detector


def _detect_in(
    detector: YuNet, picture: Picture, region: Box, side: int, min_score: float
) -> list[Face]:
    faces = detector.detect(picture.crop(region, (side, side)), min_score)
    return [face.mapped(region.width / side, (region.left, region.top)) for face in faces]
