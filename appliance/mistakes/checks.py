"""Checks a batch of photos before any of them is enrolled. Nothing of it reaches the disk."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import trio

from appliance.database.connection import Database, Transaction
from appliance.errors import Conflict, NotFound
from appliance.mistakes.comparison import compare
from appliance.persons import records
from appliance.persons.records import MAX_PHOTOS_PER_PERSON, Template
from appliance.persons.roster import Roster
from appliance.persons.warnings import describe
from appliance.processes.vision_link import VisionLink
from appliance.support.ids import checked_id
from appliance.support.keys import new_key
from appliance.support.serial_executor import SerialExecutor
from pipeline.matching.embedder import Embedder
from pipeline.matching.mistakes import MistakeKind
from pipeline.photos.formats import ENROLMENT

MAX_CHECKS = 16
MAX_PHOTOS = 50_000  # of all checks together
MAX_LABEL_LENGTH = 1000
IDLE_SECONDS = 30 * 60
_SWITCHED = "The device has switched embedders since this check began. Begin a new one."


@dataclass(frozen=True)
class BatchMistake:
    """The photos of a batch that should be left out for one reason, by their labels."""

    kind: MistakeKind
    person_id: str
    labels: list[str]
    other_id: str | None
    score: float
    message: str


@dataclass
class _Check:
    """The photos so far: of each, the person's id, the label and the template."""

    embedder: Embedder
    used_at: float
    photos: list[tuple[str, str, bytes]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # by person


class EnrolmentChecks:
    """Holds the open checks in memory, and ends those that are left unused."""

    def __init__(self, database: Database, roster: Roster, vision: VisionLink) -> None:
        self._database, self._roster, self._vision = database, roster, vision
        self._checks: dict[str, _Check] = {}
        self._judging = SerialExecutor("checks", MAX_CHECKS)
        self._begun = trio.Event()

    async def run(self) -> None:
        while True:
            await self._begun.wait()
            self._begun = trio.Event()
            while self._checks:
                oldest = min(check.used_at for check in self._checks.values())
                await trio.sleep_until(oldest + IDLE_SECONDS)
                self._checks = {
                    key: check
                    for key, check in self._checks.items()
                    if check.used_at + IDLE_SECONDS > trio.current_time()
                }

    def begin(self) -> str:
        if len(self._checks) >= MAX_CHECKS:
            raise Conflict(f"{MAX_CHECKS} checks are open, the limit. End one, or wait.")
        self._checks[key := new_key(12)] = _Check(self._roster.embedder, trio.current_time())
        self._begun.set()
        return key

    def end(self, check_id: str) -> None:
        self._used(check_id)
        del self._checks[check_id]

    async def add(self, check_id: str, person_id: str, label: str, data: bytes) -> None:
        """Refuses the photo as enrolment would."""
        self._with_room(check_id, checked_id(person_id, "person id"))
        await self._database.read(partial(_require_changeable, person_id=person_id))
        enrolled = await self._vision.enrol(data, ENROLMENT)
        check = self._with_room(check_id, person_id)
        if enrolled.model != check.embedder.model:
            raise Conflict(_SWITCHED)
        check.photos.append((person_id, label, enrolled.template))
        check.counts[person_id] += 1

    async def judge(self, check_id: str) -> list[BatchMistake]:
        """Against each other, and against those who are enrolled now."""
        self._used(check_id)
        async with self._judging.turn():
            check = self._used(check_id)
            if check.embedder.model != self._roster.embedder.model:
                raise Conflict(_SWITCHED)
            photos = list(check.photos)
            keys, batch = await trio.to_thread.run_sync(_keyed, photos, dict(self._roster.persons))
            suspicions = await compare(self._database, check.embedder, batch) if batch else []
        check.used_at = trio.current_time()

        ids, mistakes = {key: person_id for person_id, key in keys.items()}, []
        for each in suspicions:
            other, other_id = each.other, None
            is_in_batch = other is not None and other.photo < 0
            if other and (is_in_batch or self._roster.knows(other)):
                other_id = ids.get(other.person) or self._roster.persons[other.person]
            elif each.kind is MistakeKind.SAME_AS_OTHER:
                continue  # The other has been deleted meanwhile.
            labels = [photos[~key][1] for key in each.photos]
            message = describe(each.kind, len(labels), other_id, is_in_batch=is_in_batch)
            mistakes.append(
                BatchMistake(each.kind, ids[each.person], labels, other_id, each.score, message)
            )
        return sorted(mistakes, key=lambda mistake: mistake.person_id)

    def _used(self, check_id: str) -> _Check:
        if (check := self._checks.get(check_id)) is None:
            minutes = IDLE_SECONDS // 60
            raise NotFound(
                f"Unknown check. One ends after {minutes} idle minutes, or at a restart."
            )
        check.used_at = trio.current_time()
        return check

    def _with_room(self, check_id: str, person_id: str) -> _Check:
        check = self._used(check_id)
        if check.counts[person_id] >= MAX_PHOTOS_PER_PERSON:
            raise Conflict(f"The check has {MAX_PHOTOS_PER_PERSON} photos of them, the limit.")
        if sum(len(each.photos) for each in self._checks.values()) >= MAX_PHOTOS:
            raise Conflict(f"The open checks hold {MAX_PHOTOS} photos, the limit.")
        return check


def _keyed(
    photos: list[tuple[str, str, bytes]], enrolled: dict[int, str]
) -> tuple[dict[str, int], list[Template]]:
    """The key of each person, and the templates. What is not stored has keys below 0: n is ~n."""
    keys = {person_id: ~number for number, (person_id, _, _) in enumerate(photos)}
    keys |= {person_id: key for key, person_id in enrolled.items() if person_id in keys}
    return keys, [Template(keys[each[0]], ~n, each[2]) for n, each in enumerate(photos)]


def _require_changeable(tx: Transaction, person_id: str) -> None:
    if records.find(tx, person_id):
        records.own_person(tx, person_id)
