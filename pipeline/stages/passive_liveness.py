"""Decides whether the faces at one camera are live, from the model's scores of many frames.

A print that is held up for a minute has some lucky frames. So a face is live only if its last few
scores pass, and so does the mean of all its scores of the last seconds, on whichever track. Each
score is kept with the embedding from the same frame, and counts only for that face. That is why a
photo cannot inherit the scores of a live face that it covers.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from msgspec.structs import replace

from pipeline.faces.spoofing import SpoofDetector
from pipeline.geometry import Face
from pipeline.ipc.messages import CHECKING, Doubt, Verdict
from pipeline.matching.constants import SAME_IN_CHALLENGE
from pipeline.models.network import Floats
from pipeline.pictures import Picture

MIN_SCORES = 4  # for a verdict
_SETTLED_SCORES = 8  # to call it an attack, and to go on more slowly
_FAST_SECONDS, _SLOW_SECONDS = 0.09, 0.5  # between two runs of the model on one track
_MEMORY_SECONDS = 10.0
_MAX_SCORES = 256


@dataclass(frozen=True)
class _Score:
    """The model's answer for one face in one frame."""

    at: float
    track: int
    embedding: Floats
    value: float


@dataclass
class _Track:
    """When a track was last put to the model, and what is thought of it."""

    judged_at: float = -math.inf
    interval: float = _FAST_SECONDS
    doubt: Doubt | None = None
    verdict: Verdict = CHECKING


class PassiveLiveness:
    """Gathers the scores of one camera's faces, and limits how often the model runs."""

    def __init__(
        self, detector: SpoofDetector, similarity: Callable[[Floats, Floats], float]
    ) -> None:
        self.detector, self._similarity = detector, similarity
        self._scores: deque[_Score] = deque(maxlen=_MAX_SCORES)
        self._tracks: dict[int, _Track] = {}

    def is_due(self, track: int, now: float) -> bool:
        state = self._tracks.get(track)
        return state is None or now - state.judged_at >= state.interval

    def verdict(self, track: int) -> Verdict:
        """For a face that still looks as it did when it was last embedded."""
        return self._tracks[track].verdict if track in self._tracks else CHECKING

    def update(
        self, track: int, now: float, picture: Picture, face: Face, embedding: Floats
    ) -> Verdict:
        """For a face that has just been embedded. The model runs if it is due."""
        self._forget_before(now - _MEMORY_SECONDS)
        is_due, state = self.is_due(track, now), self._tracks.setdefault(track, _Track())
        if is_due:
            single = self.detector.judge(picture, face)
            state.judged_at, state.doubt = now, single.doubt
            if single.score is not None:
                self._scores.append(_Score(now, track, embedding, single.score))
        if state.doubt:
            state.verdict, state.interval = Verdict(doubt=state.doubt), _SLOW_SECONDS
            return state.verdict

        scores = [
            each
            for each in self._scores
            if self._similarity(each.embedding, embedding) >= SAME_IN_CHALLENGE
        ]
        own = [each.value for each in scores if each.track == track]
        state.interval = _FAST_SECONDS if len(own) < _SETTLED_SCORES else _SLOW_SECONDS
        state.verdict = self._decide(own, [each.value for each in scores])
        return replace(state.verdict, fresh=is_due)

    def _decide(self, own: list[float], on_any_track: list[float]) -> Verdict:
        if len(own) < MIN_SCORES:
            return CHECKING
        score = min(fmean(own[-MIN_SCORES:]), fmean(on_any_track))
        if score < self.detector.threshold:
            return Verdict(False, score, is_attack=len(own) >= _SETTLED_SCORES)
        return Verdict(True, score) if own[-1] >= self.detector.threshold else CHECKING

    def _forget_before(self, time: float) -> None:
        while self._scores and self._scores[0].at < time:
            self._scores.popleft()
        self._tracks = {t: each for t, each in self._tracks.items() if each.judged_at >= time}
