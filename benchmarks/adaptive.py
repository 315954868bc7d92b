"""Adaptive verification on FG-NET: each person is enrolled young, and comes back year by year."""

from pathlib import Path

from appliance.persons.records import Template
from appliance.persons.templates import PersonTemplates
from appliance.verification.decision import decide
from appliance.verification.sampling import samples_to_replace
from benchmarks import datasets
from pipeline.evaluation.samples import Subject
from pipeline.evaluation.trials import Trials
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.evidence import Probe
from pipeline.matching.strictness import Strictness
from pipeline.models.network import Floats
from provisioning.evaluation.text import one_in, table

_CAMERA = "door"


def _usable(subject: Subject) -> list[Floats]:
    return [embedding for embedding in subject.probes if embedding is not None]


def _trial(subjects: list[Subject], lfw_faces: list[Floats], camera: str | None) -> list[str]:
    resemblance = Trials(subjects).gallery().resemblance
    rejections: list[bool] = []
    fgnet_accepts: list[bool] = []
    lfw_accepts: list[bool] = []
    for subject in subjects:
        assert subject.template is not None
        templates = PersonTemplates(1, SFACE)
        templates.add(Template(1, 0, scoring.pack(subject.template)))

        def passes(face: Floats, claimed: PersonTemplates = templates) -> bool:
            return bool(
                decide(claimed, Probe(SFACE, face), Strictness.NORMAL, resemblance, camera).passing
            )

        for key, face in enumerate(_usable(subject), 1):
            rejections.append(not passes(face))
            displaced = samples_to_replace(templates, _CAMERA, SFACE.normalised(face), resemblance)
            if not rejections[-1] and displaced is not None:
                for photo in displaced:
                    templates.remove(photo)
                templates.add(Template(1, key, scoring.pack(face), _CAMERA))
        # Impostors come last, when the samples are at their fullest.
        others = [face for other in subjects if other is not subject for face in _usable(other)]
        fgnet_accepts += map(passes, others)
        lfw_accepts += map(passes, lfw_faces)
    accepts = [
        f"{sum(a)} of {len(a)}, {one_in(sum(a) / len(a))}" for a in (lfw_accepts, fgnet_accepts)
    ]
    return [f"{sum(rejections)} of {len(rejections)}", *accepts]


def run(data: Path) -> None:
    lfw_faces = [each for subject in datasets.lfw(data) for each in subject.embeddings]
    rows = []
    for ages in (range(13, 100), range(100)):
        subjects = [s for s in datasets.fgnet(data, ages) if s.template is not None]
        for camera in (None, _CAMERA):
            name = f"from age {ages.start}, {'on' if camera else 'off'}"
            rows.append((name, *_trial(subjects, lfw_faces, camera)))
    print(table(("at `normal`", "rejected", "LFW impostors in", "FG-NET impostors in"), rows))
