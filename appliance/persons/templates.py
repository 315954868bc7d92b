"""One person's templates, for comparing a face with that person alone."""

import numpy as np

from appliance.persons.records import Template
from pipeline.ipc.messages import Match
from pipeline.matching.embedder import Embedder
from pipeline.matching.evidence import Probe
from pipeline.models.network import Floats


class PersonTemplates:
    """One person's enrolled and sampled templates, which verification scores a face against.

    They are normalised by `embedder`, and keyed by the keys of their photos.
    """

    def __init__(self, person: int, embedder: Embedder) -> None:
        self.person = person
        self.start_over(embedder)

    def start_over(self, embedder: Embedder) -> None:
        self.embedder = embedder
        self.enrolled: dict[int, Floats] = {}
        self._sampled: dict[str, dict[int, Floats]] = {}

    def sampled(self, camera: str) -> dict[int, Floats]:
        return self._sampled.setdefault(camera, {})

    def add(self, template: Template) -> None:
        into = self.enrolled if template.camera is None else self.sampled(template.camera)
        into[template.photo] = self.normalised(template.values)

    def normalised(self, packed: bytes) -> Floats:
        return self.embedder.normalised(self.embedder.unpack(packed)[0])

    def stacked(self, templates: dict[int, Floats]) -> Floats:
        """The templates as one array of shape (n, d + 1), also when there are none."""
        return np.array(list(templates.values()), np.float32).reshape(-1, self.embedder.length + 1)

    def remove(self, photo: int) -> None:
        for templates in (self.enrolled, *self._sampled.values()):
            templates.pop(photo, None)

    def matches(self, probe: Probe, templates: dict[int, Floats]) -> list[Match]:
        """Scores `probe` against each of `templates`. The best match comes first."""
        scores = zip(probe.scores(self.stacked(templates)).tolist(), templates, strict=True)
        return [Match(self.person, photo, score) for score, photo in sorted(scores, reverse=True)]
