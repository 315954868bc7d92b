"""The detect stage: finds faces and follows them from frame to frame.

A search is costly, so it is made only a few times a second, and only where something has moved.
In between, each face is followed in a small window.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pipeline.faces.finder import FaceFinder, View
from pipeline.geometry import Face, Size, non_max_suppression
from pipeline.ipc.messages import FrameAnalysis, FrameNotice, Observation, Requirements, Zones
from pipeline.ipc.ring_reader import RingReader
from pipeline.pictures import Picture
from pipeline.stages.motion import MotionThumbnail
from pipeline.stages.search_planner import SEARCH_SECONDS, SearchPlanner
from pipeline.zones.zone_map import ZoneMap

MAX_TRACKS = 32
_MOVED_SHARE = 0.25  # the share of a face that has changed once it has moved by a few pixels
_SLIGHT_MOTION_SECONDS = 0.11  # a face that changes less, as in talking, is measured this often
_LOST_SECONDS = 0.5  # a face that comes back within this time keeps its number
_NO_REQUIREMENTS = Requirements()


@dataclass
class _Track:
    """One face that is followed from frame to frame, or was lost a moment ago."""

    number: int
    face: Face
    seen_at: float
    measured_at: float
    thumbnail: MotionThumbnail  # of the frame in which `face` was measured
    visible: bool = True
    admitted: bool = False  # by the camera's zones


@dataclass
class _CameraState:
    """The tracks of one camera, and when its whole frame was last checked for motion."""

    size: Size
    planner: SearchPlanner
    zone_map: ZoneMap
    checked_at: float = -math.inf
    tracks: list[_Track] = field(default_factory=list)


class DetectStage:
    """Turns each frame into a list of faces, each with a track number that stays with it."""

    def __init__(self, requirements: Mapping[str, Requirements]) -> None:
        self._requirements = requirements
        self._finder = FaceFinder()
        self._states: dict[str, _CameraState] = {}
        self._track_numbers = itertools.count(1)

    def step(self, frame: FrameNotice, frames: RingReader) -> FrameAnalysis | None:
        """Returns None if the frame was overwritten before it could be read."""
        now, state = frame.captured_at, self._states.get(frame.camera)
        # Someone who waits to be verified is looked for in every frame.
        requirements = self._requirements.get(frame.camera) or _NO_REQUIREMENTS
        is_verifying, zones = requirements.embeddings, requirements.zones
        is_check_due = state is None or is_verifying or now - state.checked_at >= SEARCH_SECONDS
        if state and not state.tracks and not is_check_due:
            return FrameAnalysis(frame, [], zones=zones.revision)

        if (picture := frames.borrow(frame)) is None:
            return None
        thumbnail = MotionThumbnail(picture)
        if state is None or state.size != picture.size or state.zone_map.zones != zones:
            state, is_check_due = _new_state(state, picture.size, thumbnail, zones), True
            self._states[frame.camera] = state
        self._follow(state, picture, thumbnail, now)
        if not frames.intact(frame):
            return None
        if is_check_due:
            state.checked_at = now
            followed = [track.face.box for track in state.tracks if track.visible]
            views = state.planner.plan(thumbnail, followed, now, is_urgent=is_verifying)
            # A search takes long enough for the frame to be overwritten, so it works on a copy.
            if views and (copy := frames.copy(frame)):
                for view in views:
                    self._search(state, copy, view, thumbnail, now)
        state.tracks = [
            t
            for t in state.tracks
            if (t.visible or now - t.seen_at < _LOST_SECONDS)
            and not state.zone_map.is_wholly_ignored(t.face)
        ]
        return _analysis_of(frame, state)

    def forget(self, camera: str) -> None:
        self._states.pop(camera, None)

    def _follow(
        self, state: _CameraState, picture: Picture, thumbnail: MotionThumbnail, now: float
    ) -> None:
        were_visible = [track for track in state.tracks if track.visible]
        for track in state.tracks:
            moved = thumbnail.share_changed(track.thumbnail, track.face.box)
            if moved > _MOVED_SHARE or (
                moved and now - track.measured_at >= _SLIGHT_MOTION_SECONDS
            ):
                face = self._finder.follow(picture, track.face.box)
                track.visible, track.thumbnail, track.measured_at = face is not None, thumbnail, now
                track.face = face or track.face
            if track.visible:
                track.seen_at = now
        if len(state.tracks) < 2:
            return
        # Two tracks on one face: keep the one that was visible before, or else the older.
        by_priority = were_visible + [
            t for t in state.tracks if not any(t is v for v in were_visible)
        ]
        kept = non_max_suppression([track.face for track in by_priority if track.visible])
        state.tracks = [t for t in state.tracks if not t.visible or any(t.face is k for k in kept)]

    def _search(
        self,
        state: _CameraState,
        picture: Picture,
        view: View,
        thumbnail: MotionThumbnail,
        now: float,
    ) -> None:
        followed = [track.face for track in state.tracks if track.visible]
        found = self._finder.search(
            picture, view=view, known=followed, skip=state.zone_map.is_wholly_ignored
        )
        found.sort(key=lambda face: -face.box.area)
        for face in found[: max(0, MAX_TRACKS - len(followed))]:
            refined = self._finder.follow(picture, face.box) or face
            lost = [t for t in state.tracks if not t.visible and t.face.box.iou(face.box) > 0.1]
            if earlier := max(lost, key=lambda t: t.face.box.iou(face.box), default=None):
                state.tracks = [track for track in state.tracks if track is not earlier]
            number = earlier.number if earlier else next(self._track_numbers)
            admitted = earlier is not None and earlier.admitted
            state.tracks.append(_Track(number, refined, now, now, thumbnail, admitted=admitted))


def _new_state(
    old: _CameraState | None, size: Size, thumbnail: MotionThumbnail, zones: Zones
) -> _CameraState:
    """Tracks outlast a change of zones, but must be admitted anew."""
    tracks = [replace(t, admitted=False) for t in old.tracks] if old and old.size == size else []
    planner = SearchPlanner(size, thumbnail, zones)
    return _CameraState(size, planner, ZoneMap(zones, size), tracks=tracks)


def _analysis_of(frame: FrameNotice, state: _CameraState) -> FrameAnalysis:
    analysis = FrameAnalysis(frame, [], zones=state.zone_map.zones.revision)
    for track in sorted((t for t in state.tracks if t.visible), key=lambda t: -t.face.box.area):
        track.admitted = state.zone_map.admits(track.face, was_admitted=track.admitted)
        if track.admitted:
            analysis.faces.append(Observation(track.number, track.face))
        else:
            analysis.bystanders.append(track.face)
    return analysis
