"""Who is to be enrolled with which files, and what is left out."""

from dataclasses import dataclass, field

from msgspec import Struct

from appliance.errors import Invalid
from appliance.importing.entries import File
from appliance.persons.ids import id_for
from appliance.persons.names import checked_name
from appliance.support.printable import printable
from pipeline.photos.jpeg import MAX_BYTES


class LeftOut(Struct):
    """A file, a folder or a row that is not enrolled, with the reason to show to the user."""

    file: str
    reason: str

    def __post_init__(self) -> None:
        self.file, self.reason = printable(self.file), printable(self.reason)


@dataclass
class PlannedPerson:
    """One person of an import. `places` are the files, folders or rows that mention them."""

    id: str
    name: str | None
    files: list[File] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    rival_name: str | None = None


@dataclass
class Plan:
    """What an import is to do. `refused` is at fault, and `skipped` was never meant for it.

    The names of a staff list replace those on the device. Names of files only fill gaps.
    """

    people: dict[str, PlannedPerson] = field(default_factory=dict)
    refused: list[LeftOut] = field(default_factory=list)
    skipped: list[LeftOut] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    replaces_names: bool = False

    def add(self, place: str, files: list[File], given_id: str, name: str = "") -> None:
        """An id that is not a valid one is made into one, and is the name if there is no other."""
        try:
            clean_name = checked_name(name)
            if id_for(given_id) != given_id:
                given_id = checked_name(given_id) or clean_name or ""
                clean_name = clean_name or given_id
        except Invalid as error:
            self.refused.append(LeftOut(place, str(error)))
            return
        if not given_id:
            self.refused.append(LeftOut(place, "There is neither an id nor a name."))
            return
        person_id = id_for(given_id)
        person = self.people.setdefault(person_id, PlannedPerson(person_id, clean_name))
        person.name = person.name or clean_name
        if clean_name not in (None, person.name):
            person.rival_name = clean_name
        person.places.append(place)
        for file in files:
            if file.size > MAX_BYTES:
                self.refused.append(LeftOut(file.path, f"The photo is over {MAX_BYTES >> 20} MB."))
            else:
                person.files.append(file)

    def finish(self) -> None:
        """Refuses each id that two names claim, as there is no telling whose it is."""
        for person in list(self.people.values()):
            person.files = list({file.path: file for file in person.files}.values())
            if person.rival_name:
                reason = f"{person.name} and {person.rival_name} both have the id {person.id}."
                self.refused += [LeftOut(place, reason) for place in person.places]
                del self.people[person.id]
