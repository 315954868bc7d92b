"""Who is enrolled, held in memory and mirrored in vision's gallery."""

from weakref import WeakValueDictionary

from appliance.persons.records import RosterChange, Template
from appliance.persons.templates import PersonTemplates
from appliance.processes.vision_link import VisionLink
from appliance.support.signals import Signal
from pipeline.ipc.messages import AddTemplates, Match, RemoveTemplates
from pipeline.matching.embedder import SFACE, Embedder


def as_command(templates: list[Template], *, upcoming: bool = False) -> AddTemplates:
    # Samples serve verification alone, which is decided here in the main process.
    enrolled = [template for template in templates if template.camera is None]
    return AddTemplates(
        upcoming,
        [template.photo for template in enrolled],
        [template.person for template in enrolled],
        b"".join([template.values for template in enrolled]),
    )


class Roster:
    """Maps the keys of people and photos to their ids, and sends each change to vision.

    Vision knows only keys, and only the roster turns a key into an id. A deletion is applied here
    before it is answered. So whatever is still on its way from vision, or waiting for a slow
    client, can no longer name what was deleted.
    """

    def __init__(self, vision: VisionLink) -> None:
        self.embedder = SFACE  # that made every template here and in the gallery
        self.persons: dict[int, str] = {}
        self.names: dict[str, str] = {}  # by id
        self.photos: dict[int, str] = {}
        self.persons_deleted = Signal()
        self.names_changed = Signal()
        self._vision = vision
        self._held: WeakValueDictionary[int, PersonTemplates] = WeakValueDictionary()

    def knows(self, match: Match) -> bool:
        return match.photo in self.photos

    def hold(self, person: int, templates: list[Template]) -> PersonTemplates:
        """Returns the person's templates, which are kept current while anyone refers to them."""
        held = self._held.setdefault(person, PersonTemplates(person, self.embedder))
        for template in templates:
            held.add(template)
        return held

    def held_persons(self) -> list[int]:
        return list(self._held)

    def switch_to(self, embedder: Embedder, templates: list[Template]) -> None:
        """`templates` are those of the `held_persons`, by the new embedder."""
        self.embedder = embedder
        for held in list(self._held.values()):
            held.start_over(embedder)
        self._add_to_held(templates)
        self._vision.switch_to(embedder.config)

    def apply(self, change: RosterChange) -> None:
        """Additions come first: a transaction may add a key and delete it, never the reverse."""
        self.persons |= change.persons
        self.photos |= change.photos
        for person_id, name in change.names.items():
            if name is None:
                self.names.pop(person_id, None)
            else:
                self.names[person_id] = name
        if change.templates:
            self.add_templates(change.templates)
        if change.photos_gone:
            self._remove_photos(change.photos_gone)
        for key in change.persons_gone:
            del self.persons[key]
        if change.persons_gone:
            self.persons_deleted.emit()
        if change.names:
            self.names_changed.emit()

    def add_templates(self, templates: list[Template]) -> None:
        self._add_to_held(templates)
        self._vision.send(as_command(templates))

    def _add_to_held(self, templates: list[Template]) -> None:
        for template in templates:
            if held := self._held.get(template.person):
                held.add(template)

    def _remove_photos(self, keys: list[int]) -> None:
        all_held = list(self._held.values())
        for key in keys:
            del self.photos[key]
            for held in all_held:
                held.remove(key)
        self._vision.send(RemoveTemplates(keys))
