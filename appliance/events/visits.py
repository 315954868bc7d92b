"""Groups the faces of successive frames into visits, so that each is reported once."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from appliance.support.keys import new_key
from pipeline.ipc.messages import FrameAnalysis, Observation

_FORGET_SECONDS = 5.0
_BREAK_SECONDS = 0.5  # A track that breaks and is found again so soon is the same visit.
_STRANGER_SECONDS = 2.0  # Most enrolled people have been identified by then.


@dataclass
class Visit:
    """One person's stay in front of one camera, and what has been recorded of it."""

    camera: str
    person: int | None
    began_at: float
    seen_at: float
    id: str = field(default_factory=lambda: new_key(16))
    has_event: bool = False
    has_snapshot: bool = False
    awaits_live: bool = False  # on a passive camera, until it has been announced as live

    @property
    def is_done(self) -> bool:
        return self.has_snapshot and not self.awaits_live


class Visits:
    """Assigns each tracked face to a visit, and says which visits are due to be recorded.

    A visit is one person on one track. A face that gets no name is a stranger's visit.
    """

    def __init__(self) -> None:
        self._by_track: dict[tuple[str, int], Visit] = {}

    def step(self, analysis: FrameAnalysis) -> Iterator[tuple[Visit, Observation]]:
        """The visits that this frame shows well enough to report, and that are not yet done."""
        now = analysis.frame.captured_at
        known = {t: v for t, v in self._by_track.items() if now - v.seen_at < _FORGET_SECONDS}
        self._by_track = known
        for observation in analysis.faces:
            person = observation.identity.person if observation.identity else None
            visit = known.get((analysis.camera, observation.track))
            if visit is None or person not in (None, visit.person):
                new = Visit(analysis.camera, person, now, now)
                visit = known[analysis.camera, observation.track] = self._resumed(new) or new
            visit.seen_at = now
            is_stranger = now - visit.began_at >= _STRANGER_SECONDS and not observation.flaw
            if not visit.is_done and person == visit.person and (person or is_stranger):
                yield visit, observation

    def _resumed(self, new: Visit) -> Visit | None:
        for old in self._by_track.values():
            is_same = new.person and (old.camera, old.person) == (new.camera, new.person)
            if is_same and new.seen_at - old.seen_at < _BREAK_SECONDS:
                return old
        return None
