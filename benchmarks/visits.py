"""False accepts and rejects of whole visits, beside those of single frames.

Each visit is tried against every person of LFW and FairFace who was not used for calibration.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import datasets
from harness import faces
from harness.degradations import DEGRADATIONS
from harness.rig import CAMERA, Rig
from pipeline.evaluation.samples import Subject
from pipeline.ipc.messages import Requirements
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.evidence import Evidence, Probe
from pipeline.matching.strictness import Strictness
from pipeline.models.network import Floats
from provisioning.evaluation.text import one_in, percent, table

_FPS = 25
_MIN_FRAMES = 15  # of a track in a clip
_THRESHOLDS = {
    # So few visits pass at `normal` that a ratio needs a laxer threshold than Limen offers.
    "lax": scoring.pair_threshold(3e-3),
    "low": Strictness.LOW.threshold(1, 0),
    "normal": Strictness.NORMAL.threshold(1, 0),
}


@dataclass(frozen=True)
class Visit:
    """One person's time before a camera, as a series of embeddings to score.

    `frames` are tracks and embeddings. `template` is the visitor's own, if there is one.
    """

    name: str
    frames: list[tuple[int, Floats]]
    template: Floats | None = None

    def scores(self, templates: Floats) -> tuple[Floats, Floats]:
        """(frames, templates): of each frame alone, and with the evidence so far."""
        evidence = Evidence(SFACE)
        alone = [Probe(SFACE, embedding).scores(templates) for _, embedding in self.frames]
        gathered = [
            evidence.add(track, embedding, number / _FPS).scores(templates)
            for number, (track, embedding) in enumerate(self.frames)
        ]
        return np.array(alone), np.array(gathered)


def _slide_show(subject: Subject, template: Floats | None) -> Visit:
    """Each photo comes on a track of its own, which is the hardest case."""
    photos = [each for each in subject.probes if each is not None]
    return Visit(subject.name, list(enumerate(photos)), template)


def _slide_shows(subjects: list[Subject]) -> list[Visit]:
    visits = [_slide_show(subject, subject.template) for subject in subjects]
    return [visit for visit in visits if len(visit.frames) >= 3]


def _clips(data: Path) -> list[Visit]:
    """The GIFs are enlarged, as their faces are too small to be named."""
    tracks = defaultdict(list)
    for path in sorted((data / "video").iterdir()):
        rig = Rig(_FPS)
        rig.requirements[CAMERA] = Requirements(embeddings=True)
        for pixels in faces.clip_frames(path):
            for observation in rig.show(
                faces.enlarged(pixels, 2 if path.suffix == ".gif" else 1)
            ).faces:
                if observation.embedding:
                    frame = observation.track, SFACE.unpack(observation.embedding)[0]
                    tracks[f"{path.name} {observation.track}"].append(frame)
    return [Visit(name, frames) for name, frames in tracks.items() if len(frames) >= _MIN_FRAMES]


def _pose_series(data: Path) -> tuple[list[Visit], list[Visit]]:
    """Each series, and each person's both series over again under every degradation."""
    photos, rig = datasets.pose_photos(data), Rig()
    series, long = [], defaultdict[int, Subject](lambda: Subject("long"))
    for condition in (None, *DEGRADATIONS):
        for (person, number), subject in datasets.pose_series(data, condition).items():
            long[person].probes += subject.probes
            if condition is None:
                template = rig.template(photos[person, 3 - number, 0, 0].read_bytes())
                series.append(_slide_show(subject, template))
    return series, [_slide_show(subject, None) for subject in long.values()]


def _row(visits: list[Visit], enrolled: list[Subject], threshold: float) -> list[str]:
    templates = SFACE.normalised(np.array([person.template for person in enrolled]))
    accepts, rejects, count = [], [], 0
    for visit in visits:
        others = templates[[person.name != visit.name for person in enrolled]]
        alone, gathered = (scores >= threshold for scores in visit.scores(others))
        accepts.append([alone.mean(), alone.any(axis=0).mean(), gathered.any(axis=0).mean()])
        count += int(gathered.any(axis=0).sum())
        if visit.template is not None:
            own = SFACE.normalised(visit.template[None])
            alone, gathered = (scores >= threshold for scores in visit.scores(own))
            rejects.append([1 - alone.mean(), not alone.any(), not gathered.any()])
    frame, luckiest, per_visit = np.mean(accepts, axis=0).tolist()
    return [
        *map(one_in, (frame, luckiest, per_visit)),
        f"{per_visit / frame:.1f} ({count})" if frame else "-",
        " / ".join(map(percent, np.mean(rejects, axis=0))) if rejects else "-",
    ]


def run(data: Path) -> None:
    lfw = datasets.lfw(data)
    fairface = [subject for group in datasets.fairface(data).values() for subject in group]
    enrolled = [subject for subject in (*lfw, *fairface) if subject.template is not None]
    series, long = _pose_series(data)
    sets = {
        "clips": _clips(data),
        "Pointing'04": series,
        "the same, long": long,
        "LFW": _slide_shows(lfw),
        "ORL": _slide_shows(datasets.orl()),
        "FG-NET": _slide_shows(datasets.fgnet(data, range(100))),
    }
    rows = []
    for name, visits in sets.items():
        size = len(visits), round(np.mean([len(visit.frames) for visit in visits]))
        rows += [(name, *size, at, *_row(visits, enrolled, t)) for at, t in _THRESHOLDS.items()]
    accepted = "a frame", "the luckiest frame", "the visit", "visit / frame (accepts)"
    print(
        f"Impostors accepted, against {len(enrolled):,} claims; then own visits rejected, likewise"
    )
    print(table(("", "visits", "frames", "at", *accepted, "own rejected"), rows))
