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
    """The person whom a track is taken for, and any other who is about to take it over."""

    person: int
    seen_at: float
    challenger: int | None = None
    wins: int = 0


class IdentifyStage:
    """Turns each face's matches into an identity that does not flicker between people.

    A face is named only by a match of its own that reaches the threshold. Among close matches, a
    track keeps the name that it got first. Another person takes it over only by leading clearly on
    two embeddings in a row, and until then the face has no name.
    """

    def __init__(self) -> None:
        self._identities: dict[int, _TrackIdentity] = {}

    def step(self, analysis: FrameAnalysis) -> FrameAnalysis:
        now = analysis.frame.captured_at
        for observation in analysis.faces:
            observation.identity = self._decide(observation, analysis.threshold, now)
        self._identities = {
            t: each for t, each in self._identities.items() if now - each.seen_at < _FORGET_SECONDS
        }
        return analysis

    def _decide(self, observation: Observation, threshold: float, now: float) -> Match | None:
        passing = {match.person: match for match in observation.matches if match.score >= threshold}
        best = next(iter(passing.values()), None)
        if best:
            self._identities.setdefault(observation.track, _TrackIdentity(best.person, now))
        if (identity := self._identities.get(observation.track)) is None:
            return None
        identity.seen_at = now
        if (
            best is None
            or best.score < _score_of(identity.person, observation.matches) + CLEAR_LEAD
        ):
            identity.challenger = None
            return passing.get(identity.person)
        if identity.challenger != best.person:
            identity.challenger, identity.wins = best.person, 0
        identity.wins += observation.fresh
        if identity.wins < _WINS_TO_TAKE_OVER:
            return None
        self._identities[observation.track] = _TrackIdentity(best.person, now)
        return best


def _score_of(person: int, matches: list[Match]) -> float:
    """Someone who is missing from a full list may be just behind its last."""
    unlisted = matches[-1].score if len(matches) >= MIN_MATCHES else -math.inf
    return next((match.score for match in matches if match.person == person), unlisted)
