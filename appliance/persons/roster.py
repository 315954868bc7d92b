"""Who is enrolled right now, in memory, and the copy of that which vision holds."""

from weakref import WeakValueDictionary

import numpy as np

from appliance.persons.records import Template
from appliance.processes.vision_link import VisionLink
from pipeline import scoring
from pipeline.messages import AddTemplates, Match, RemoveTemplates
from pipeline.models.network import Floats


class Likeness:
    """One person's templates. The roster keeps them current for as long as they are held."""

    def __init__(self, person: int) -> None:
        self.person = person
        self.templates: dict[int, Floats] = {}

    def add(self, template: Template) -> None:
        self.templates[template.photo] = scoring.comparable(scoring.unpack(template.values)[0])

    def matches(self, embedding: bytes) -> list[Match]:
        """One for each photo, the best first."""
        probe = scoring.comparable(scoring.unpack(embedding)[0])
        found = [
            Match(self.person, photo, min(float(np.dot(template, probe)), 1.0))
            for photo, template in self.templates.items()
        ]
        return sorted(found, key=lambda match: -match.score)


class Roster:
    """Vision speaks of keys, and only the roster turns a key into an id.

    A deletion leaves the roster before it is answered. So whatever is still on its way from
    vision, or waiting for a slow client, can no longer name what was deleted.
    """

    def __init__(self, vision: VisionLink) -> None:
        self.persons: dict[int, str] = {}
        self.photos: dict[int, str] = {}
        self._vision = vision
        self._held: WeakValueDictionary[int, Likeness] = WeakValueDictionary()

    def knows(self, match: Match) -> bool:
        return match.photo in self.photos

    def hold(self, person: int, templates: list[Template]) -> Likeness:
        likeness = self._held.setdefault(person, Likeness(person))
        for template in templates:
            likeness.add(template)
        return likeness

    def add_templates(self, templates: list[Template]) -> None:
        for template in templates:
            if likeness := self._held.get(template.person):
                likeness.add(template)
        self._vision.send(
            AddTemplates(
                [template.photo for template in templates],
                [template.person for template in templates],
                b"".join([template.values for template in templates]),
            )
        )

    def remove_photos(self, keys: list[int]) -> None:
        held = list(self._held.values())
        for key in keys:
            del self.photos[key]
            for likeness in held:
                likeness.templates.pop(key, None)
        self._vision.send(RemoveTemplates(keys))
