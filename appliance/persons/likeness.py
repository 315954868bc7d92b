"""One person's templates, for comparing a face with that person alone."""

from appliance.persons.records import Template
from pipeline import scoring
from pipeline.messages import Match
from pipeline.models.network import Floats


class Likeness:
    """Templates are `scoring.comparable`, by the keys of their photos."""

    def __init__(self, person: int) -> None:
        self.person = person
        self.enrolled: dict[int, Floats] = {}
        self._sampled: dict[str, dict[int, Floats]] = {}

    def sampled(self, camera: str) -> dict[int, Floats]:
        return self._sampled.setdefault(camera, {})

    def add(self, template: Template) -> None:
        into = self.enrolled if template.camera is None else self.sampled(template.camera)
        into[template.photo] = scoring.comparable(scoring.unpack(template.values)[0])

    def remove(self, photo: int) -> None:
        for templates in (self.enrolled, *self._sampled.values()):
            templates.pop(photo, None)

    def matches(self, probe: Floats, templates: dict[int, Floats]) -> list[Match]:
        """Of a comparable `probe` with each of `templates`, the best first."""
        scores = [(min(float(each @ probe), 1.0), photo) for photo, each in templates.items()]
        return [Match(self.person, photo, score) for score, photo in sorted(scores, reverse=True)]
