"""Who is enrolled right now, in memory, and the copy of that which vision holds."""

from weakref import WeakValueDictionary

from appliance.persons.records import RosterChange, Template
from appliance.persons.templates import PersonTemplates
from appliance.processes.vision_link import VisionLink
from appliance.support.signals import Signal
from pipeline.ipc.messages import AddTemplates, Match, RemoveTemplates


class Roster:
    """Vision speaks of keys, and only the roster turns a key into an id.

    A deletion leaves the roster before it is answered. So whatever is still on its way from
    vision, or waiting for a slow client, can no longer name what was deleted.
    """

    def __init__(self, vision: VisionLink) -> None:
        self.persons: dict[int, str] = {}
        self.photos: dict[int, str] = {}
        self.persons_deleted = Signal()
        self._vision = vision
        self._held: WeakValueDictionary[int, PersonTemplates] = WeakValueDictionary()

    def knows(self, match: Match) -> bool:
        return match.photo in self.photos

    def hold(self, person: int, templates: list[Template]) -> PersonTemplates:
        """The likeness is kept current for as long as anyone refers to it."""
        person_templates = self._held.setdefault(person, PersonTemplates(person))
        for template in templates:
            person_templates.add(template)
        return person_templates

    def take(self, difference: RosterChange) -> None:
        """In one transaction something may come and go again, but a key that has gone stays so."""
        self.persons |= difference.persons
        self.photos |= difference.photos
        if difference.templates:
            self.add_templates(difference.templates)
        if difference.photos_gone:
            self._remove_photos(difference.photos_gone)
        for key in difference.persons_gone:
            del self.persons[key]
        if difference.persons_gone:
            self.persons_deleted.emit()

    def add_templates(self, templates: list[Template]) -> None:
        for template in templates:
            if person_templates := self._held.get(template.person):
                person_templates.add(template)
        # Samples serve verification alone, which is decided here in the main process.
        templates = [template for template in templates if template.camera is None]
        self._vision.send(
            AddTemplates(
                [template.photo for template in templates],
                [template.person for template in templates],
                b"".join([template.values for template in templates]),
            )
        )

    def _remove_photos(self, keys: list[int]) -> None:
        held = list(self._held.values())
        for key in keys:
            del self.photos[key]
            for person_templates in held:
                person_templates.remove(key)
        self._vision.send(RemoveTemplates(keys))
