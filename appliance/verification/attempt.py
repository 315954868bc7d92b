"""One verification: one claim, before one camera."""

import time
from dataclasses import dataclass

from msgspec.structs import replace

from appliance.cameras.feed import Feed, Moment, Needs
from appliance.errors import NotFound
from appliance.persons.roster import Likeness, Roster
from appliance.verification.thresholds import Strictness
from pipeline.messages import Match, Observation


@dataclass(frozen=True)
class Verified:
    moment: Moment
    track: int
    match: Match
    threshold: float


class Terminated:
    """Another verification was started on the same camera."""


class Attempt:
    """A watcher. Its outcome is decided as frames arrive, however slowly the client reads."""

    needs = Needs(embeddings=True)

    def __init__(
        self, likeness: Likeness, strictness: Strictness, feed: Feed, roster: Roster
    ) -> None:
        self.outcome: Verified | Terminated | None = None
        self._likeness, self._strictness, self._feed = likeness, strictness, feed
        self._roster = roster
        self._person_id = roster.persons[likeness.person]
        self._started_at = time.monotonic()
        self._superseded = False

    def offer(self, moment: Moment) -> None:
        if self.outcome or moment.scene.frame.captured_at < self._started_at:
            return
        faces = [self._compared(seen) for seen in moment.scene.faces]
        moment = Moment(moment.frame, replace(moment.scene, faces=faces))
        photos = len(self._likeness.templates)
        threshold = self._strictness.threshold(photos, moment.scene.resemblance)
        best = max((f for f in faces if f.matches), key=lambda f: f.matches[0].score, default=None)
        if best and best.matches[0].score >= threshold:
            if self._feed.needs.pixels:
                moment.frame.keep()
            self._finish(Verified(moment, best.track, best.matches[0], threshold))
        elif self._likeness.person not in self._roster.persons:
            self._feed.mailbox.wake()
        else:
            self._feed.offer(moment)

    def terminate(self) -> None:
        self._superseded = True
        if self.outcome is None:
            self._finish(Terminated())

    def resume(self) -> None:
        """Take back an outcome that has not been delivered."""
        self.outcome = Terminated() if self._superseded else None

    async def next(self) -> Moment | Verified | Terminated:
        """Moments, and then the outcome. Raises `NotFound` once the person is deleted."""
        while True:
            if self._likeness.person not in self._roster.persons:
                raise NotFound(f"Unknown person: {self._person_id}")
            if self.outcome:
                return self.outcome
            if moment := await self._feed.mailbox.get_or_wake():
                return moment

    def _compared(self, seen: Observation) -> Observation:
        """Matches are with the claimed person only, and from this very frame only."""
        matches = self._likeness.matches(seen.embedding) if seen.embedding else []
        return replace(seen, matches=matches, identity=None)

    def _finish(self, outcome: Verified | Terminated) -> None:
        self.outcome = outcome
        self._feed.mailbox.wake()
