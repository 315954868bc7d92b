"""One person's templates, for comparing a face with that person alone."""

import numpy as np

from appliance.persons.records import Template
from pipeline.ipc.messages import Match
from pipeline.matching import scoring
from pipeline.matching.evidence import Probe
from pipeline.models.network import Floats


def stacked(templates: dict[int, Floats]) -> Floats:
    """The templates as one array of shape (n, 129), also when there are none."""
    return np.array(list(templates.values()), np.float32).reshape(-1, scoring.NORMALISED_LENGTH)


class PersonTemplates:
    """One person's enrolled and sampled templates, which verification scores a face against.

    They are `scoring.normalised`, and keyed by the keys of their photos.
    """

    def __init__(self, person: int) -> None:
        self.person = person
        self.enrolled: dict[int, Floats] = {}
        self._sampled: dict[str, dict[int, Floats]] = {}

    def sampled(self, camera: str) -> dict[int, Floats]:
        return self._sampled.setdefault(camera, {})

    def add(self, template: Template) -> None:
        into = self.enrolled if template.camera is None else self.sampled(template.camera)
        into[template.photo] = scoring.normalised(scoring.unpack(template.values)[0])

    def remove(self, photo: int) -> None:
        for templates in (self.enrolled, *self._sampled.values()):
            templates.pop(photo, None)

    def matches(self, probe: Probe, templates: dict[int, Floats]) -> list[Match]:
        """Scores `probe` against each of `templates`. The best match comes first."""
        scores = zip(probe.scores(stacked(templates)).tolist(), templates, strict=True)
        return [Match(self.person, photo, score) for score, photo in sorted(scores, reverse=True)]
