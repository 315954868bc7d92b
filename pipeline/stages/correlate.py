"""The correlate stage: embeds faces, and ranks them against the gallery.

Embedding is the dearest step, so its result is reused, but only on frames in which the face still
looks the same. A face that does not is embedded again before it gets any match. That is why a
newcomer can never inherit a name. Scores rest on all the embeddings of a visit: see `Evidence`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from pipeline.faces import quality
from pipeline.faces.recogniser import Recogniser
from pipeline.ipc.messages import (
    Flaw,
    FrameAnalysis,
    Match,
    Measurements,
    Observation,
    Requirements,
)
from pipeline.ipc.ring_reader import RingReader
from pipeline.matching import scoring
from pipeline.matching.constants import NEAR_MISS, SAME_TRACK
from pipeline.matching.evidence import Evidence, Probe
from pipeline.matching.gallery import Gallery
from pipeline.models.network import Floats
from pipeline.pictures import Picture
from pipeline.stages.appearance import AppearancePatch
from pipeline.stages.identify import MIN_MATCHES

MAX_EMBEDDINGS = 3  # for each frame; faces beyond that take turns
_REFRESH_SECONDS = 2.0
_RETRY_SECONDS = (0.0, 0.1, 0.1, 0.2, 0.2, 0.4)  # after so many looks that matched nobody
_FORGET_SECONDS = 2.0
_MAX_FRAMES_IN_DOUBT = 25  # a face that only the doubt keeps from a name is embedded on every frame


@dataclass
class _TrackState:
    """What is known of one track."""

    number: int
    seen_at: float = 0.0
    read_at: float = -math.inf
    patch: AppearancePatch | None = None
    flaw: Flaw | None = None
    measurements: Measurements | None = None
    embedding: Floats | None = None
    probe: Probe | None = None
    in_doubt: bool = False
    matches: list[Match] = field(default_factory=list)
    ranked_for: tuple[int, int] | None = None  # the gallery's revision, and the count
    misses: int = 0


class CorrelateStage:
    """Renumbers tracks, so that a track ends when its face turns out to be another person's."""

    def __init__(
        self, gallery: Gallery, requirements: Mapping[str, Requirements], numbers: Iterator[int]
    ) -> None:
        self._requirements = requirements
        self._gallery = gallery
        self._recogniser = Recogniser()
        self._numbers = numbers
        self._states: dict[str, dict[int, _TrackState]] = {}
        self._evidence: defaultdict[str, Evidence] = defaultdict(Evidence)

    def step(
        self, analysis: FrameAnalysis, frames: RingReader, *, is_behind: bool = False
    ) -> FrameAnalysis | None:
        """Returns None if the frame was overwritten before it could be read.

        A stage that `is_behind` embeds one face only, as that is better than losing frames.
        """
        camera, now = analysis.frame.camera, analysis.frame.captured_at
        required = self._requirements.get(camera) or Requirements()
        states = self._recall(analysis)
        analysis.threshold, analysis.resemblance = (
            self._gallery.threshold,
            self._gallery.resemblance,
        )

        pairs = [(observation, states[observation.track]) for observation in analysis.faces]
        if not pairs:
            return analysis
        if (picture := frames.borrow(analysis.frame)) is None:
            return None
        unchanged = {
            observation.track
            for observation, state in pairs
            # A flawed face that is not yet up for another look has nothing to lose or gain.
            if not (state.flaw and not _may_retry(state, now))
            and state.patch
            and state.patch.matches(picture, observation.face)
        }
        if not frames.intact(analysis.frame):
            return None
        due = [(s, m) for s, m in pairs if _is_due(m, s.track in unchanged, required, now)]
        if due:
            if (copy := frames.copy(analysis.frame)) is None:
                return None
            # First those that may be losing a name, then those that have waited longest.
            due.sort(key=lambda p: (p[0].track in unchanged or p[1].misses > 0, p[1].read_at))
            if required.poses:  # The person who is posing is the largest, and may miss no frame.
                due.sort(key=lambda p: p[0] is not analysis.faces[0])
            for observation, state in due[: 1 if is_behind else MAX_EMBEDDINGS]:
                self._read(copy, observation, state, required, now, self._evidence[camera])

        for observation, state in pairs:
            if not state.flaw and (state.read_at == now or observation.track in unchanged):
                observation.matches = self._ranked(state, max(required.matches, MIN_MATCHES))
            if (
                observation.matches
                and observation.matches[0].score > analysis.threshold - NEAR_MISS
            ):
                state.misses = 0
            state.in_doubt = _is_in_doubt(state.probe, observation.matches, analysis.threshold)
            observation.track, observation.flaw = state.number, state.flaw
            observation.measurements = state.measurements if required.poses else None
        return analysis

    def forget(self, camera: str) -> None:
        self._states.pop(camera, None)
        self._evidence.pop(camera, None)

    def _recall(self, analysis: FrameAnalysis) -> dict[int, _TrackState]:
        now = analysis.frame.captured_at
        known = self._states.get(analysis.frame.camera, {})
        states = {track: m for track, m in known.items() if now - m.seen_at < _FORGET_SECONDS}
        for observation in analysis.faces:
            state = known.get(observation.track) or _TrackState(next(self._numbers))
            state.seen_at, states[observation.track] = now, state
        self._states[analysis.frame.camera] = states
        return states

    def _read(
        self,
        picture: Picture,
        observation: Observation,
        state: _TrackState,
        required: Requirements,
        now: float,
        evidence: Evidence,
    ) -> None:
        state.read_at, state.patch = now, AppearancePatch(picture, observation.face)
        state.misses += 1
        state.flaw = quality.plain_flaw(observation.face, quality.TO_NAME)
        if state.flaw and not required.poses:
            return
        aligned = self._recogniser.align(picture, observation.face)
        state.flaw = aligned.flaw
        state.measurements = None
        if required.poses:
            state.measurements = self._recogniser.read(
                picture, observation.face, aligned, mirrored=required.mirrored
            )
        if aligned.flaw:
            return
        before, state.embedding = state.embedding, self._recogniser.embed(aligned)
        state.ranked_for = None
        if before is not None and scoring.similarity(before, state.embedding) < SAME_TRACK:
            state.number, state.misses = next(self._numbers), 1
        state.probe = evidence.add(state.number, state.embedding, now)
        observation.fresh = True
        if required.embeddings:
            observation.embedding = scoring.pack(state.embedding)

    def _ranked(self, state: _TrackState, count: int) -> list[Match]:
        wanted = self._gallery.revision, count
        if state.probe and state.ranked_for != wanted:
            state.matches, state.ranked_for = self._gallery.search(state.probe, count), wanted
        return state.matches


def _is_in_doubt(probe: Probe | None, matches: list[Match], threshold: float) -> bool:
    if probe is None or not matches or probe.frames >= _MAX_FRAMES_IN_DOUBT:
        return False
    return threshold - probe.doubt <= matches[0].score < threshold


def _is_due(state: _TrackState, unchanged: bool, required: Requirements, now: float) -> bool:
    if required.embeddings or required.poses or state.in_doubt:
        return True
    if unchanged:
        return now - state.read_at >= _REFRESH_SECONDS
    return bool(required.matches and not state.flaw) or _may_retry(state, now)


def _may_retry(state: _TrackState, now: float) -> bool:
    return now - state.read_at >= _RETRY_SECONDS[min(state.misses, len(_RETRY_SECONDS) - 1)]
