"""The identify stage: decides whose name a track carries."""

import math
from dataclasses import dataclass

from pipeline.ipc.messages import FrameAnalysis, Match, Observation
from pipeline.matching.constants import CLEAR_LEAD

MIN_MATCHES = 3  # that each face must come with, if the gallery holds so many people
_WINS_TO_TAKE_OVER = 2
_FORGET_SECONDS = 5.0


@dataclass
class _TrackIdentity:
    person: int
    seen_at: float
    challenger: int | None = None
    wins: int = 0


class IdentifyStage:
    """A face is named only by a match of its own that reaches the threshold.

    A track keeps to its first name among close rivals. Another person takes it over only by
    leading clearly on two embeddings running, and until then the face has no name.
    """

    def __init__(self) -> None:
        self._claims: dict[int, _TrackIdentity] = {}

    def step(self, analysis: FrameAnalysis) -> FrameAnalysis:
        now = analysis.frame.captured_at
        for observation in analysis.faces:
            observation.identity = self._decide(observation, analysis.threshold, now)
        self._claims = {t: c for t, c in self._claims.items() if now - c.seen_at < _FORGET_SECONDS}
        return analysis

    def _decide(self, observation: Observation, threshold: float, now: float) -> Match | None:
        passing = {match.person: match for match in observation.matches if match.score >= threshold}
        best = next(iter(passing.values()), None)
        if best:
            self._claims.setdefault(observation.track, _TrackIdentity(best.person, now))
        if (claim := self._claims.get(observation.track)) is None:
            return None
        claim.seen_at = now
        if best is None or best.score < _score_of(claim.person, observation.matches) + CLEAR_LEAD:
            claim.challenger = None
            return passing.get(claim.person)
        if claim.challenger != best.person:
            claim.challenger, claim.wins = best.person, 0
        claim.wins += observation.fresh
        if claim.wins < _WINS_TO_TAKE_OVER:
            return None
        self._claims[observation.track] = _TrackIdentity(best.person, now)
        return best


def _score_of(person: int, matches: list[Match]) -> float:
    """Someone who is missing from a full list may be just behind its last."""
    unlisted = matches[-1].score if len(matches) >= MIN_MATCHES else -math.inf
    return next((match.score for match in matches if match.person == person), unlisted)
