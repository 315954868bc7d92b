"""The detect stage: finds faces and follows them from frame to frame.

A search of the whole frame is costly, so it is made only a few times a second, and only if
something has moved. In between, each face is followed in a small window.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from pipeline.faces.finder import FaceFinder
from pipeline.geometry import Face, Size, non_max_suppression
from pipeline.ipc.messages import FrameAnalysis, FrameNotice, Observation, Requirements
from pipeline.ipc.ring_reader import RingReader
from pipeline.pictures import Picture
from pipeline.stages.motion import MotionThumbnail

MAX_TRACKS = 32
_SEARCH_SECONDS = 0.13  # so that a new face is reported well within 0.2 s
_STILL_SEARCH_SECONDS = 10.0  # in case a change was too faint to count as motion
_MOVEMENT = 0.25  # the share of a face that has changed once it has moved by a few pixels
_STIR_SECONDS = 0.11  # a face that changes less, as in talking, is measured this often
_LOST_SECONDS = 0.5  # a face that comes back within this time keeps its number


@dataclass
class _Track:
    number: int
    face: Face
    seen_at: float
    measured_at: float
    thumbnail: MotionThumbnail  # of the frame in which `face` was measured
    visible: bool = True


@dataclass
class _CameraState:
    size: Size
    searched: MotionThumbnail
    searched_at: float = -math.inf
    checked_at: float = -math.inf  # for motion
    tracks: list[_Track] = field(default_factory=list)


class DetectStage:
    def __init__(self, requirements: Mapping[str, Requirements]) -> None:
        self._requirements = requirements
        self._finder = FaceFinder()
        self._views: dict[str, _CameraState] = {}
        self._numbers = itertools.count(1)

    def step(self, frame: FrameNotice, frames: RingReader) -> FrameAnalysis | None:
        """Returns None if the frame was overwritten before it could be read."""
        now, view = frame.captured_at, self._views.get(frame.camera)
        # Someone who waits to be verified is looked for in every frame.
        required = self._requirements.get(frame.camera)
        hurried = required is not None and required.embeddings
        is_time = view is None or hurried or now - view.checked_at >= _SEARCH_SECONDS
        if view and not view.tracks and not is_time:
            return FrameAnalysis(frame, [])

        if (picture := frames.borrow(frame)) is None:
            return None
        thumbnail = MotionThumbnail(picture)
        if view is None or view.size != picture.size:
            view, is_time = _CameraState(picture.size, thumbnail), True
            self._views[frame.camera] = view
        self._follow(view, picture, thumbnail, now)
        if not frames.intact(frame):
            return None
        if is_time:
            view.checked_at = now
            # A search takes long enough for the ring to come round, so it works on a copy.
            if _is_worth_a_search(view, thumbnail, now) and (copy := frames.copy(frame)):
                self._search(view, copy, thumbnail, now)
        view.tracks = [t for t in view.tracks if t.visible or now - t.seen_at < _LOST_SECONDS]

        visible = sorted((t for t in view.tracks if t.visible), key=lambda t: -t.face.box.area)
        return FrameAnalysis(frame, [Observation(track.number, track.face) for track in visible])

    def forget(self, camera: str) -> None:
        self._views.pop(camera, None)

    def _follow(
        self, view: _CameraState, picture: Picture, thumbnail: MotionThumbnail, now: float
    ) -> None:
        were_visible = [track for track in view.tracks if track.visible]
        for track in view.tracks:
            moved = thumbnail.share_changed(track.thumbnail, track.face.box)
            if moved > _MOVEMENT or (moved and now - track.measured_at >= _STIR_SECONDS):
                face = self._finder.follow(picture, track.face.box)
                track.visible, track.thumbnail, track.measured_at = face is not None, thumbnail, now
                track.face = face or track.face
            if track.visible:
                track.seen_at = now
        # Two tracks on one face: one that was in view has the better claim, then the older.
        claims = were_visible + [t for t in view.tracks if not any(t is v for v in were_visible)]
        kept = non_max_suppression([track.face for track in claims if track.visible])
        view.tracks = [t for t in view.tracks if not t.visible or any(t.face is k for k in kept)]

    def _search(
        self, view: _CameraState, picture: Picture, thumbnail: MotionThumbnail, now: float
    ) -> None:
        view.searched, view.searched_at = thumbnail, now
        followed = [track.face for track in view.tracks if track.visible]
        found = self._finder.search(picture, known=followed)
        found.sort(key=lambda face: -face.box.area)
        for face in found[: max(0, MAX_TRACKS - len(followed))]:
            closer = self._finder.follow(picture, face.box) or face
            lost = [t for t in view.tracks if not t.visible and t.face.box.iou(face.box) > 0.1]
            if earlier := max(lost, key=lambda t: t.face.box.iou(face.box), default=None):
                view.tracks = [track for track in view.tracks if track is not earlier]
            number = earlier.number if earlier else next(self._numbers)
            view.tracks.append(_Track(number, closer, now, now, thumbnail))


def _is_worth_a_search(view: _CameraState, thumbnail: MotionThumbnail, now: float) -> bool:
    followed = [track.face.box for track in view.tracks if track.visible]
    overdue = now - view.searched_at >= _STILL_SEARCH_SECONDS
    return overdue or thumbnail.differs_outside(view.searched, followed)
