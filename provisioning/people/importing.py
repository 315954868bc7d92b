"""Carries out an import through the service: it checks every photo first, and then enrols."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from msgspec import Struct

from appliance.errors import Refusal
from appliance.importing.entries import File
from appliance.importing.plan import LeftOut, Plan, PlannedPerson
from appliance.persons.ids import photo_id_for
from appliance.support.printable import printable
from limen_client import Limen, Refused, Unreachable, wire
from limen_client.client import segment
from pipeline.photos.jpeg import MAX_BYTES

_PHOTO_REFUSED_STATUSES = 400, 409, 413, 422
_CHECKS = "/api/device/enrolment-checks"
Progress = Callable[[int, int], None]


class DoubtedFile(Struct, rename="camel"):
    """A photo that may open the door to the wrong person. `other_id` has the same face."""

    file: str
    reason: str
    kind: str
    person_id: str
    other_id: str | None


class ChangedPerson(Struct, rename="camel"):
    """Someone who got `added` photos, or a name."""

    id: str
    name: str | None
    is_new: bool
    added: int = 0


class ImportSummary(Struct, rename="camel"):
    """What `limen enroll` prints. `present` photos were enrolled already."""

    added: int = 0
    present: int = 0
    new_people: int = 0
    refused: list[LeftOut] = []
    renamed: int = 0
    people: list[ChangedPerson] = []
    mistakes: list[DoubtedFile] = []
    skipped: list[LeftOut] = []
    guesses: list[str] = []
    dry_run: bool = False


@dataclass
class _Candidate:
    """A person of the plan, as the device has them, and their photos that it would take."""

    planned: PlannedPerson
    enrolled: wire.Person | None
    files: dict[str, File] = field(default_factory=dict)  # by their labels in the check
    is_doubted: bool = False


class Import:
    """Has the service check a plan's photos, enrols those that pass, and counts the outcomes."""

    def __init__(self, client: Limen, plan: Plan, *, dry_run: bool, allow_mistakes: bool) -> None:
        self.summary = ImportSummary(
            refused=list(plan.refused), skipped=plan.skipped, guesses=plan.guesses, dry_run=dry_run
        )
        self._client, self._plan, self._allows_mistakes = client, plan, allow_mistakes
        self._candidates: dict[str, _Candidate] = {}

    def check(self, advance: Progress) -> None:
        """Changes nothing on the device."""
        check = f"{_CHECKS}/{self._client.request('POST', _CHECKS).json()['id']}"
        try:
            for done, person in enumerate(self._plan.people.values(), 1):
                self._candidates[person.id] = self._checked(person, check)
                advance(done, len(self._plan.people))
            found = self._client.fetch(wire.Mistakes, "GET", check, timeout=None)
        finally:
            with suppress(Refused, Unreachable):
                self._client.request("DELETE", check)
        for mistake in found.mistakes:
            self._note(mistake)

    def enrol(self, advance: Progress) -> None:
        """Follows `check`. A dry run only counts."""
        for done, candidate in enumerate(self._candidates.values(), 1):
            if candidate.enrolled:
                self._update(candidate, candidate.enrolled)
            elif candidate.files:
                self._create(candidate)
            elif not candidate.planned.files:
                reason = f"There is no photo of {candidate.planned.name or candidate.planned.id}."
                self.summary.refused.append(LeftOut(candidate.planned.places[0], reason))
            advance(done, len(self._candidates))

    def _checked(self, person: PlannedPerson, check: str) -> _Candidate:
        try:
            candidate = _Candidate(person, self._client.person(person.id))
            photos = set(self._client.photos(person.id))
        except Refused as refused:
            if refused.status != 404:
                raise
            candidate, photos = _Candidate(person, None), set()
        for number, file in enumerate(person.files):
            with self._refusing(file.path):
                if (photo := photo_id_for(data := file.read(MAX_BYTES))) in photos:
                    self.summary.present += 1
                    continue
                query = {"person": person.id, "label": str(number)}
                self._client.request("POST", f"{check}/photos", params=query, content=data)
                photos.add(photo)
                candidate.files[str(number)] = file
        return candidate

    def _note(self, mistake: wire.Mistake) -> None:
        candidate = self._candidates[mistake.person_id]
        for label in mistake.labels:
            file, reason = candidate.planned.files[int(label)], mistake.message
            self.summary.mistakes.append(
                DoubtedFile(
                    printable(file.path), reason, mistake.kind, mistake.person_id, mistake.other_id
                )
            )
            if not self._allows_mistakes:
                candidate.files.pop(label, None)
                candidate.is_doubted = True

    def _create(self, candidate: _Candidate) -> None:
        person, is_real = candidate.planned, not self.summary.dry_run
        change = ChangedPerson(person.id, person.name, is_new=True)
        with self._refusing(person.places[0]):
            if is_real:
                self._client.add_person(person.id, name=person.name)
            try:
                self._add_photos(candidate, change)
            finally:
                if change.added:
                    self.summary.new_people += 1
                    self.summary.people.append(change)
                elif is_real:
                    self._client.delete_person(person.id)

    def _update(self, candidate: _Candidate, enrolled: wire.Person) -> None:
        person = candidate.planned
        change = ChangedPerson(person.id, enrolled.name, is_new=False)
        self._add_photos(candidate, change)
        # With another face, a new name suggests that the id has been given to someone else.
        may_rename = not candidate.is_doubted and (self._plan.replaces_names or not enrolled.name)
        if may_rename and person.name not in (None, enrolled.name):
            with self._refusing(person.places[0]):
                if not self.summary.dry_run:
                    self._client.set_name(person.id, person.name)
                change.name = person.name
                self.summary.renamed += 1
        if change.added or change.name != enrolled.name:
            self.summary.people.append(change)

    def _add_photos(self, candidate: _Candidate, change: ChangedPerson) -> None:
        route = f"/api/device/persons/{segment(change.id)}/photos?once=true"
        for file in candidate.files.values():
            with self._refusing(file.path):
                if not self.summary.dry_run:
                    self._client.request("POST", route, content=file.read(MAX_BYTES))
                change.added += 1
                self.summary.added += 1

    @contextmanager
    def _refusing(self, place: str) -> Iterator[None]:
        """Notes a fault of one file or person, and goes on. One of the device ends the import."""
        try:
            yield
        except (Refusal, Refused) as refusal:
            if isinstance(refusal, Refused) and refusal.status not in _PHOTO_REFUSED_STATUSES:
                raise
            self.summary.refused.append(LeftOut(place, str(refusal)))
