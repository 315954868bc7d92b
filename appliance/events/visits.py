"""Groups the faces of successive frames into visits, so that each is reported once."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from appliance.library.strangers import Sighting
from appliance.support.keys import new_key
from pipeline.faces.quality import TO_ENROL
from pipeline.ipc.messages import FrameAnalysis, Observation

_FORGET_SECONDS = 5.0
_BREAK_SECONDS = 0.5  # A track that breaks and is found again so soon is the same visit.
_STRANGER_SECONDS = 2.0  # Most enrolled people have been identified by then.
# A stranger who walks up is first seen too small to be enrolled, so their snapshot is taken again.
_RETAKE_SECONDS = 10.0
_RETAKE_GROWTH = 1.5
_AMPLE_FACE_SIZE = 90  # px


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
    sighting: Sighting | None = None  # a stranger's newest embedding
    snapshot_size: float = 0.0  # of the face in the snapshot, if that is fit to be enrolled

    @property
    def is_done(self) -> bool:
        return self.has_snapshot and not self.awaits_live

    def deserves_retake(self, observation: Observation) -> bool:
        """Whether this frame would make a clearly better photo of a stranger."""
        return (
            self.person is None
            and self.seen_at - self.began_at < _RETAKE_SECONDS
            and self.snapshot_size < _AMPLE_FACE_SIZE
            and observation.fresh
            and enrollable_size(observation) > _RETAKE_GROWTH * self.snapshot_size
        )


def enrollable_size(observation: Observation) -> float:
    """The face's size, or 0 if it is too small or too blurred to be enrolled."""
    aim = observation.aim
    is_sharp = aim and (aim.sharpness or 0) >= TO_ENROL.min_sharpness
    return aim.size if aim and is_sharp and aim.size >= TO_ENROL.min_size else 0.0


class Visits:
    """Assigns each tracked face to a visit, and says which visits are due to be recorded.

    A visit is one person on one track. A face that gets no name is a stranger's visit.
    """

    def __init__(self) -> None:
        self._by_track: dict[tuple[str, int], Visit] = {}

    def step(self, analysis: FrameAnalysis) -> Iterator[tuple[Visit, Observation]]:
        """The visits that this frame shows well enough to report, and that still need it."""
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
            if visit.person is None and (embedding := observation.visit_embedding):
                visit.sighting = Sighting(embedding, analysis.model, analysis.resemblance)
            is_due = not visit.is_done or visit.deserves_retake(observation)
            is_stranger = now - visit.began_at >= _STRANGER_SECONDS and not observation.flaw
            if is_due and person == visit.person and (person or is_stranger):
                yield visit, observation

    def _resumed(self, new: Visit) -> Visit | None:
        for old in self._by_track.values():
            is_same = new.person and (old.camera, old.person) == (new.camera, new.person)
            if is_same and new.seen_at - old.seen_at < _BREAK_SECONDS:
                return old
        return None
