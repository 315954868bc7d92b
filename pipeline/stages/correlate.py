"""The correlate stage: embeds faces, and ranks them against the gallery.

Embedding is the costliest step, so its result is reused, but only on frames in which the face
still looks the same. A face that does not is embedded again before it gets any match. That is why
a newcomer can never inherit a name. Scores rest on all the embeddings of a visit: see `Evidence`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from pipeline.faces import aim, quality
from pipeline.faces.recogniser import NoEmbedding, Recogniser
from pipeline.faces.spoofing import SpoofDetector
from pipeline.ipc.messages import (
    NO_MODEL,
    AimSample,
    Flaw,
    FrameAnalysis,
    Match,
    Measurements,
    Observation,
    Requirements,
    Verdict,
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
from pipeline.stages.passive_liveness import PassiveLiveness

MAX_EMBEDDINGS = 3  # for each frame; faces beyond that take turns
_REFRESH_SECONDS = 2.0
_RETRY_SECONDS = (0.0, 0.1, 0.1, 0.2, 0.2, 0.4)  # by the number of attempts that matched nobody
_FORGET_SECONDS = 2.0
# A camera's encoder sharpens a newcomer over several frames, too slowly to count as a change. So a
# face without a name is embedded a few more times, even if it looks the same.
_EARLY_EMBEDDINGS, _EARLY_SECONDS = 4, 0.2
# A face is borderline if only its probe's penalty keeps it below the threshold. It is then embedded
# on every frame, until the probe has this many.
_MAX_BORDERLINE_FRAMES = 25


@dataclass
class _TrackState:
    """The last embedding and matches of one track, kept so that later frames can reuse them."""

    number: int
    seen_at: float = 0.0
    examined_at: float = -math.inf
    patch: AppearancePatch | None = None
    flaw: Flaw | None = None
    aim: AimSample | None = None
    measurements: Measurements | None = None
    embedding: Floats | None = None
    probe: Probe | None = None
    is_borderline: bool = False
    is_unmatched: bool = False  # Its last embedding was compared with people, and named none.
    matches: list[Match] = field(default_factory=list)
    ranked_for: tuple[int, int] | None = None  # the gallery's revision, and the count
    misses: int = 0


class CorrelateStage:
    """Gives each tracked face its best matches in the gallery.

    It renumbers tracks, so that a track ends when its face turns out to be another person's.
    """

    def __init__(
        self,
        gallery: Gallery,
        recogniser: Recogniser,
        requirements: Mapping[str, Requirements],
        track_numbers: Iterator[int],
    ) -> None:
        self._requirements = requirements
        self._gallery = gallery
        self._recogniser = recogniser
        self._track_numbers = track_numbers
        self._states: dict[str, dict[int, _TrackState]] = {}
        self._evidence: defaultdict[str, Evidence] = defaultdict(lambda: Evidence(gallery.embedder))
        self._liveness: dict[str, PassiveLiveness] = {}
        self.spoof_detector: SpoofDetector | None = None

    def step(
        self, analysis: FrameAnalysis, frames: RingReader, *, is_behind: bool = False
    ) -> FrameAnalysis | None:
        """Returns None if the frame was overwritten before it could be read.

        A stage that `is_behind` embeds one face only, as that is better than losing frames.
        """
        camera, now = analysis.frame.camera, analysis.frame.captured_at
        requirements = self._requirements.get(camera) or Requirements()
        states = self._update_states(analysis)
        analysis.model = self._gallery.embedder.model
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
            # A flawed face has no name to keep, so it is not compared until its retry is due.
            if not (state.flaw and not _may_retry(state, now))
            and state.patch
            and state.patch.matches(picture, observation.face)
        }
        if not frames.intact(analysis.frame):
            return None
        liveness, copy = self._liveness_at(camera) if requirements.liveness else None, None
        due = [
            (observation, state)
            for observation, state in pairs
            if _is_due(state, observation.track in unchanged, requirements, now)
            or (liveness and _is_named(state, analysis) and liveness.is_due(state.number, now))
        ]
        if due:
            if (copy := frames.copy(analysis.frame)) is None:
                return None
            # First those that may be losing a name, then those that have waited longest.
            due.sort(key=lambda p: (p[0].track in unchanged or p[1].misses > 0, p[1].examined_at))
            if requirements.poses:
                # The person who is posing is the largest, and may miss no frame.
                due.sort(key=lambda p: p[0] is not analysis.faces[0])
            for observation, state in due[: 1 if is_behind else MAX_EMBEDDINGS]:
                self._examine(copy, observation, state, requirements, now, self._evidence[camera])

        for observation, state in pairs:
            if not state.flaw and (state.examined_at == now or observation.track in unchanged):
                observation.matches = self._ranked(state, max(requirements.matches, MIN_MATCHES))
            _note_matches(state, observation.matches, analysis.threshold)
            observation.track, observation.flaw = state.number, state.flaw
            observation.aim = state.aim
            observation.measurements = state.measurements if requirements.poses else None
            if requirements.liveness:
                is_wanted = requirements.embeddings or _is_named(state, analysis)
                observation.liveness = _verdict(liveness, observation, state, copy, is_wanted)
        return analysis

    def forget(self, camera: str) -> None:
        self._states.pop(camera, None)
        self._evidence.pop(camera, None)
        self._liveness.pop(camera, None)

    def _liveness_at(self, camera: str) -> PassiveLiveness | None:
        """The scores of another model are forgotten."""
        detector, known = self.spoof_detector, self._liveness.pop(camera, None)
        if detector is None:
            return None
        if known is None or known.detector is not detector:
            known = PassiveLiveness(detector, self._gallery.embedder.similarity)
        self._liveness[camera] = known
        return known

    def _update_states(self, analysis: FrameAnalysis) -> dict[int, _TrackState]:
        now = analysis.frame.captured_at
        known = self._states.get(analysis.frame.camera, {})
        states = {track: s for track, s in known.items() if now - s.seen_at < _FORGET_SECONDS}
        for observation in analysis.faces:
            state = known.get(observation.track) or _TrackState(next(self._track_numbers))
            state.seen_at, states[observation.track] = now, state
        self._states[analysis.frame.camera] = states
        return states

    def _examine(
        self,
        picture: Picture,
        observation: Observation,
        state: _TrackState,
        requirements: Requirements,
        now: float,
        evidence: Evidence,
    ) -> None:
        """Checks the face's quality, measures its pose if required, and embeds it if it is good."""
        state.examined_at, state.patch = now, AppearancePatch(picture, observation.face)
        state.misses += 1
        state.flaw = quality.detection_flaw(observation.face, quality.TO_NAME)
        is_worth_aligning = not state.flaw or requirements.poses
        aligned = self._recogniser.align(picture, observation.face) if is_worth_aligning else None
        state.aim = aim.sample(picture, observation.face, aligned)
        if aligned is None:
            return
        state.flaw = aligned.flaw
        state.measurements = None
        if requirements.poses:
            state.measurements = self._recogniser.measure(
                picture, observation.face, aligned, mirrored=requirements.mirrored
            )
        if aligned.flaw:
            return
        try:
            before, state.embedding = state.embedding, self._recogniser.embed(aligned)
        except NoEmbedding:
            state.probe, state.matches = None, []
            return
        state.ranked_for = None
        similarity = self._gallery.embedder.similarity
        if before is not None and similarity(before, state.embedding) < SAME_TRACK:
            state.number, state.misses = next(self._track_numbers), 1
        state.probe = evidence.add(state.number, state.embedding, now)
        observation.fresh, observation.visit_embedding = True, scoring.pack(state.embedding)
        if requirements.embeddings:
            observation.embedding = observation.visit_embedding

    def _ranked(self, state: _TrackState, count: int) -> list[Match]:
        wanted = self._gallery.revision, count
        if state.probe and state.ranked_for != wanted:
            state.matches, state.ranked_for = self._gallery.search(state.probe, count), wanted
        return state.matches


def _verdict(
    liveness: PassiveLiveness | None,
    observation: Observation,
    state: _TrackState,
    picture: Picture | None,
    is_wanted: bool,
) -> Verdict | None:
    """Whether the face is live. `picture` is there if any face was examined in this frame."""
    if state.flaw:
        return None
    if liveness is None:
        return NO_MODEL
    if not is_wanted:
        return None
    if observation.fresh and picture and state.embedding is not None:
        return liveness.update(
            state.number, state.examined_at, picture, observation.face, state.embedding
        )
    return liveness.verdict(state.number) if observation.matches else None


def _is_named(state: _TrackState, analysis: FrameAnalysis) -> bool:
    return not state.flaw and any(each.score >= analysis.threshold for each in state.matches)


def _note_matches(state: _TrackState, matches: list[Match], threshold: float) -> None:
    if matches and matches[0].score > threshold - NEAR_MISS:
        state.misses = 0
    state.is_unmatched = bool(state.matches) and state.matches[0].score < threshold
    state.is_borderline = _is_borderline(state.probe, matches, threshold)


def _is_borderline(probe: Probe | None, matches: list[Match], threshold: float) -> bool:
    if probe is None or not matches or probe.frames >= _MAX_BORDERLINE_FRAMES:
        return False
    return threshold - probe.penalty <= matches[0].score < threshold


def _is_due(state: _TrackState, unchanged: bool, requirements: Requirements, now: float) -> bool:
    if requirements.embeddings or requirements.poses or state.is_borderline:
        return True
    if unchanged:
        is_early = state.probe and state.probe.frames < _EARLY_EMBEDDINGS and not state.flaw
        pause = _EARLY_SECONDS if is_early and state.is_unmatched else _REFRESH_SECONDS
        return now - state.examined_at >= pause
    return bool(requirements.matches and not state.flaw) or _may_retry(state, now)


def _may_retry(state: _TrackState, now: float) -> bool:
    return now - state.examined_at >= _RETRY_SECONDS[min(state.misses, len(_RETRY_SECONDS) - 1)]
