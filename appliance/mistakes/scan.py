"""Scans the enrolled photos for mistakes, when asked to. Its findings are kept only in memory."""

from dataclasses import dataclass

import trio

from appliance.database.connection import Database
from appliance.errors import Refusal
from appliance.mistakes.comparison import compare
from appliance.persons.directory import Persons
from appliance.persons.warnings import describe
from pipeline.matching.embedder import Embedder
from pipeline.matching.mistakes import MistakeKind, Suspicion

MAX_LISTED, MAX_KEPT = 200, 5000
_WAIT_SECONDS = 2.0


@dataclass(frozen=True)
class EnrolledMistake:
    """A `Suspicion` about enrolled photos, with ids in place of its keys."""

    kind: MistakeKind
    person_id: str
    photo_ids: list[str]
    own_photo_id: str | None
    other_id: str | None
    other_photo_id: str | None
    score: float
    message: str


class EnrolmentScan:
    """Runs one scan at a time. It keeps only keys, so whoever is deleted is gone from its list."""

    def __init__(self, database: Database, persons: Persons) -> None:
        self.progress: float | None = None  # from 0 to 1, while a scan is under way
        self.problem: str | None = None  # why the last one failed
        self._database, self._persons = database, persons
        self._suspicions: list[Suspicion] = []
        self._scanned: tuple[trio.Event, Embedder] | None = None  # the state that they are of
        self._wanted, self._ended = trio.Event(), trio.Event()

    @property
    def is_current(self) -> bool:
        """Whether a scan has finished, and nothing has changed since it began."""
        return self._scanned == self._state()

    async def run(self) -> None:
        while True:
            await self._wanted.wait()
            self._wanted = trio.Event()
            try:
                if not self.is_current:
                    await self._scan()
            except Refusal as refusal:
                self.problem = str(refusal)
            finally:
                self.progress = 0.0 if self._wanted.is_set() else None
                if self.progress is None:
                    self._ended.set()

    def start(self) -> None:
        """If one is under way, another follows it, unless nothing has changed."""
        if not self.is_current:
            if self.progress is None:
                self.progress, self._ended = 0.0, trio.Event()
            self._wanted.set()

    async def wait_briefly(self) -> None:
        if self.progress is not None:
            with trio.move_on_after(_WAIT_SECONDS):
                await self._ended.wait()

    def mistakes(self) -> tuple[list[EnrolledMistake], int]:
        """The first `MAX_LISTED` of the last scan that still stand, and the number of all."""
        standing = [each for each in self._suspicions if self._stands(each)]
        return [self._described(each) for each in standing[:MAX_LISTED]], len(standing)

    def _state(self) -> tuple[trio.Event, Embedder]:
        return self._persons.changed, self._persons.roster.embedder

    async def _scan(self) -> None:
        def note(share: float) -> None:
            self.progress = share

        state, self.problem = self._state(), "The scan has failed. The device's log says why."
        found = await compare(self._database, state[1], on_progress=note)
        kept = await trio.to_thread.run_sync(_once_each, found)
        self._suspicions, self._scanned, self.problem = kept[:MAX_KEPT], state, None

    def _stands(self, suspicion: Suspicion) -> bool:
        roster = self._persons.roster
        left = sum(photo in roster.photos for photo in suspicion.photos)
        if suspicion.kind is MistakeKind.SAME_AS_OTHER:
            return left > 0 and suspicion.other is not None and roster.knows(suspicion.other)
        return left > (suspicion.kind is MistakeKind.SEVERAL_PEOPLE)

    def _described(self, suspicion: Suspicion) -> EnrolledMistake:
        roster, kind = self._persons.roster, suspicion.kind
        photo_ids = [roster.photos[key] for key in suspicion.photos if key in roster.photos]
        other_id = other_photo_id = None
        if (other := suspicion.other) and roster.knows(other):
            other_id, other_photo_id = roster.persons[other.person], roster.photos[other.photo]
        return EnrolledMistake(
            kind,
            roster.persons[suspicion.person],
            photo_ids,
            roster.photos.get(suspicion.own or 0),
            other_id,
            other_photo_id,
            suspicion.score,
            describe(kind, len(photo_ids), other_id),
        )


def _once_each(suspicions: list[Suspicion]) -> list[Suspicion]:
    """One face under two ids is found from both sides. The newer person's side is kept."""
    pairs = {
        (each.person, each.other.person)
        for each in suspicions
        if each.kind is MistakeKind.SAME_AS_OTHER and each.other
    }

    def is_mirrored(each: Suspicion) -> bool:
        if each.kind is not MistakeKind.SAME_AS_OTHER or not each.other:
            return False
        return each.person < each.other.person and (each.other.person, each.person) in pairs

    # The surest come first: a face that is known to be another's, and then the least alike.
    return sorted(
        (each for each in suspicions if not is_mirrored(each)),
        key=lambda each: (-each.other.score if each.other else 0, each.score),
    )
