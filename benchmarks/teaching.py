"""How well strangers are grouped, and what a taught snapshot does for a person with a poor photo.

The grouping's threshold follows from the calibration, in which none of these people took part.
"""

import random
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks import datasets
from harness import faces
from harness.degradations import Degrader
from pipeline.evaluation.samples import Subject
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.grouping import MAX_GROUPED, THRESHOLD, group_for
from pipeline.models.network import Floats
from pipeline.photos.analysis import search_photo
from pipeline.photos.crops import crop_without_others
from pipeline.photos.enrolment import enrol, most_prominent
from pipeline.photos.jpeg import PhotoRefused
from pipeline.photos.subject import subject_alone
from pipeline.pictures import BgrPicture, to_jpeg
from provisioning.evaluation.text import percent, table

_POOR_PHOTOS = (None, "from a poor camera", "in sunglasses")


def _share(count: int, total: int) -> str:
    return f"{count} of {total}, {percent(count / total)}" if total else "-"


def _grouped(subjects: Iterable[Subject]) -> list[object]:
    """Each photo is a visit. They come in a shuffled order, to a device with nobody enrolled."""
    visits = [(subject.name, face) for subject in subjects for face in subject.embeddings]
    random.Random(1).shuffle(visits)
    kept = deque[tuple[str, Floats, int]](maxlen=MAX_GROUPED)
    merges = returns = splits = 0
    for number, (name, face) in enumerate(visits):
        earlier = np.array([each for _, each, _ in kept])
        group = group_for(SFACE, face, earlier, [each for _, _, each in kept])
        own = {each for whose, _, each in kept if whose == name}
        merges += group is not None and group not in own
        returns += bool(own)
        splits += bool(own) and group not in own
        kept.append((name, face, number if group is None else group))
    people = len({name for name, _ in visits})
    return [people, _share(merges, len(visits)), _share(splits, returns)]


def _cpu_ms(subjects: list[Subject]) -> float:
    """Of finding one face's group, when as many faces are kept as can be."""
    face, *kept = [each for subject in subjects for each in subject.embeddings][: MAX_GROUPED + 1]
    earlier, start = np.array(kept), time.thread_time()
    for _ in range(50):
        group_for(SFACE, face, earlier, list(range(len(kept))))
    return 1000 * (time.thread_time() - start) / 50


class _Enroller:
    """Makes templates as the device does. None stands for a photo that is refused."""

    def __init__(self) -> None:
        self._finder, self._recogniser = FaceFinder(max_views=1), Recogniser()
        self._degrader = Degrader()

    def photo(self, path: Path, condition: str | None) -> Floats | None:
        data = self._degrader.read(condition, path) if condition else path.read_bytes()
        with suppress(PhotoRefused):
            return enrol(data, self._finder, self._recogniser).template
        return None

    def snapshot(self, path: Path) -> Floats | None:
        """Bystanders are left uncovered, as if the camera had missed them."""
        picture = BgrPicture(faces.read(path))
        face = most_prominent(search_photo(self._finder, picture), picture.size)
        pixels, box = crop_without_others(picture, face, [])
        with suppress(PhotoRefused):
            alone = subject_alone(to_jpeg(pixels), box, self._finder)
            return enrol(alone, self._finder, self._recogniser).template
        return None


def _identified(
    gallery: list[tuple[str, Floats]], visitors: list[Subject], strangers: Floats
) -> tuple[str, str]:
    """The later visits that get no name or a wrong one, and the strangers who get a name."""
    templates = SFACE.normalised(np.array([template for _, template in gallery]))
    threshold = scoring.identification_threshold(len(gallery))
    missed = []
    for visitor in visitors:
        for row in scoring.scores(SFACE.normalised(np.array(visitor.embeddings[2:])), templates):
            missed.append(row.max() < threshold or gallery[row.argmax()][0] != visitor.name)
    named = scoring.scores(strangers, templates).max(axis=1) >= threshold
    return _share(sum(missed), len(missed)), _share(named.sum(), len(named))


def _taught(data: Path, lfw: list[Subject]) -> list[list[object]]:
    """A person's first photo is enrolled, the second is the snapshot, and the rest are visits."""
    photos, enroller = datasets.split(data / "lfw", calibration=False), _Enroller()
    regulars = [s for s in lfw if len(s.embeddings) == len(photos[s.name]) >= 3]
    others = [face for s in lfw if len(photos[s.name]) < 3 for face in s.embeddings]
    strangers = SFACE.normalised(np.array(others))
    snapshots = {s.name: enroller.snapshot(photos[s.name][1]) for s in regulars}
    rows: list[list[object]] = []
    for condition in _POOR_PHOTOS:
        firsts = {s.name: enroller.photo(photos[s.name][0], condition) for s in regulars}
        before = [(name, each) for name, each in firsts.items() if each is not None]
        taught = [(name, each) for name, _ in before if (each := snapshots[name]) is not None]
        visitors = [s for s in regulars if firsts[s.name] is not None]
        for state, gallery in (("before", before), (f"{len(taught)} taught", before + taught)):
            outcome = _identified(gallery, visitors, strangers)
            rows.append([condition or "good", len(before), state, *outcome])
    return rows


def run(data: Path) -> None:
    lfw, fairface = datasets.lfw(data), datasets.fairface_probes(data, None)
    singles = [subject for group in fairface.values() for subject in group if subject.embeddings]
    doubles = datasets.doubles(singles)
    sets = {
        "LFW": lfw,
        "LFW, from a poor camera": datasets.degraded_lfw(data, "from a poor camera"),
        "ORL": datasets.orl(),
        "FairFace": singles,
        "FairFace, without likely doubles": [s for s in singles if s.name not in doubles],
    }
    rows = [[name, *_grouped(subjects)] for name, subjects in sets.items()]
    print(f"Strangers grouped, at a threshold of {THRESHOLD:.3f}")
    print(table(("", "people", "visits merged wrongly", "return visits split off"), rows))
    print(f"Comparing a face with {MAX_GROUPED:,} others takes {_cpu_ms(lfw):.1f} ms of CPU")
    print("\nOne snapshot taught to each person of LFW who has three photos or more")
    columns = "enrolled photo", "people", "", "visits missed", "strangers named"
    print(table(columns, _taught(data, lfw)))
