"""The identify stage: decides whose name a track carries."""

from dataclasses import dataclass

from pipeline.messages import Match, Observation, Scene

_CLEAR_LEAD = 0.1
_WINS_TO_TAKE_OVER = 2
_FORGET_SECONDS = 5.0


@dataclass
class _Claim:
    person: int
    seen_at: float
    challenger: int | None = None
    wins: int = 0


class Identify:
    """A face is named only by a match of its own that reaches the threshold.

    A track keeps to its first name among close rivals. Another person takes it over only by
    leading clearly on two embeddings running, and until then the face has no name.
    """

    def __init__(self) -> None:
        self._claims: dict[int, _Claim] = {}

    def step(self, scene: Scene) -> Scene:
        now = scene.frame.captured_at
        for seen in scene.faces:
            seen.identity = self._decide(seen, scene.threshold, now)
        self._claims = {t: c for t, c in self._claims.items() if now - c.seen_at < _FORGET_SECONDS}
        return scene

    def _decide(self, seen: Observation, threshold: float, now: float) -> Match | None:
        passing = [match for match in seen.matches if match.score >= threshold]
        if claim := self._claims.get(seen.track):
            claim.seen_at = now
        if not passing:
            return None
        best = passing[0]
        claim = self._claims.setdefault(seen.track, _Claim(best.person, now))
        for match in passing:
            if match.person == claim.person and match.score > best.score - _CLEAR_LEAD:
                claim.challenger = None
                return match
        if claim.challenger != best.person:
            claim.challenger, claim.wins = best.person, 0
        claim.wins += seen.fresh
        if claim.wins < _WINS_TO_TAKE_OVER:
            return None
        claim.person = best.person
        return best
