"""The research sets, embedded once and kept in benchmarks/out."""

import hashlib
import pickle
import re
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from harness import faces
from harness.degradations import DEGRADATIONS, Degrader
from pipeline.evaluation.samples import Subject, embed_subjects
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.matching.scoring import unit
from pipeline.models.network import Floats
from pipeline.photos.jpeg import read_file
from provisioning.people.folder import read_people

OUT = Path(__file__).parent / "out"
_PIPELINE = Path(__file__).parent.parent / "pipeline"
_DEGRADER = Degrader()
_DUPLICATE_COSINE = 0.65  # the cosine of two embeddings, without the mean of all

People = dict[str, list[Path]]


def _is_for_calibration(name: str, photos: list[Path]) -> bool:
    """Half of those who have one photo. Everyone else is held out, for measuring."""
    return len(photos) == 1 and zlib.crc32(name.encode()) % 2 == 0


def split(folder: Path, *, calibration: bool) -> People:
    people = read_people(folder).items()
    return {n: photos for n, photos in people if _is_for_calibration(n, photos) == calibration}


def lfw(data: Path, *, calibration: bool = False) -> list[Subject]:
    return _embedded("lfw", split(data / "lfw", calibration=calibration))


def fairface(data: Path, *, calibration: bool = False) -> dict[str, list[Subject]]:
    """By group. Each photo counts as a person, so likely duplicates of a person are left out."""
    groups = _fairface_with_duplicates(data, calibration=calibration)
    other_half = _fairface_with_duplicates(data, calibration=not calibration)
    everyone = [s for half in (groups, other_half) for group in half.values() for s in group]
    duplicates = doubles([subject for subject in everyone if subject.embeddings])
    return {name: [s for s in group if s.name not in duplicates] for name, group in groups.items()}


def doubles(found: list[Subject]) -> set[str]:
    """The names of those who seem to be there twice, by SFace."""
    embeddings = np.array([subject.embeddings[0] for subject in found])
    centred = unit(embeddings - embeddings.mean(axis=0))
    return {
        subject.name
        for subject, face in zip(found, centred, strict=True)
        if np.count_nonzero(centred @ face > _DUPLICATE_COSINE) > 1
    }


def all_of_lfw(data: Path, embedder: EmbedderConfig | None) -> list[Subject]:
    return _embedded("lfw", read_people(data / "lfw"), embedder=embedder)


def fairface_probes(data: Path, embedder: EmbedderConfig | None) -> dict[str, list[Subject]]:
    """The last 150 held-out photos of each group."""
    return {
        group.name: _embedded(
            "fairface probes",
            dict(list(split(group, calibration=False).items())[-150:]),
            enrol=False,
            embedder=embedder,
        )
        for group in sorted((data / "fairface").iterdir())
    }


def _fairface_with_duplicates(data: Path, *, calibration: bool) -> dict[str, list[Subject]]:
    return {
        group.name: _embedded("fairface", split(group, calibration=calibration))
        for group in sorted((data / "fairface").iterdir())
    }


def templates(name: str, people: People) -> dict[str, list[Floats]]:
    """For each person, the template of every photo that can be enrolled."""
    alone = {str(path): [path] for paths in people.values() for path in paths}
    found = {each.name: each.template for each in _embedded(f"{name} templates", alone)}
    return {
        person: [each for path in paths if (each := found[str(path)]) is not None]
        for person, paths in people.items()
    }


def degraded_lfw(data: Path, condition: str) -> list[Subject]:
    """Two photos each of those who have several, who are all held out."""
    people = {n: photos[:2] for n, photos in read_people(data / "lfw").items() if len(photos) > 1}
    return _embedded(f"lfw {condition}", people, partial(_DEGRADER.read, condition))


def degraded_cohort(data: Path, condition: str) -> list[Subject]:
    """All of LFW's people for calibration, and two in five of FairFace's."""
    people = split(data / "lfw", calibration=True)
    offset = list(DEGRADATIONS).index(condition)
    for group in sorted((data / "fairface").iterdir()):
        members = enumerate(split(group, calibration=True).items())
        people |= dict(member for number, member in members if (number + offset) % 5 < 2)
    read = partial(_DEGRADER.read, condition)
    return _embedded(f"cohort {condition}", people, read, enrol=False)


def fgnet_photos(data: Path, ages: range) -> People:
    """The photos of each person at those ages, the youngest first."""
    people = defaultdict(list)
    for path in sorted((data / "fgnet").iterdir()):
        if (found := re.match(r"(\d{3})A(\d\d)", path.name, re.I)) and int(found[2]) in ages:
            people[found[1]].append(path)
    return people


def fgnet(data: Path, ages: range) -> list[Subject]:
    return _embedded(f"fgnet-{ages.start}-{ages.stop}", fgnet_photos(data, ages))


def orl() -> list[Subject]:
    people = {f"s{p}": [Path(f"{p}/{shot}") for shot in range(1, 11)] for p in range(1, 41)}
    return _embedded("orl", people, lambda path: faces.orl_jpeg(*map(int, path.parts)))


def pose_photos(data: Path) -> dict[tuple[int, int, int, int], Path]:
    """By person, series, tilt (up is positive) and pan (the person's right is positive)."""
    photos = {}
    for path in sorted((data / "pose").glob("*/*.jpg")):
        if found := re.match(r"person(\d\d)(\d)\d\d([+-]\d+)([+-]\d+)", path.name):
            person, series, tilt, pan = map(int, found.groups())
            photos[person, series, tilt, pan] = path
    return photos


def pose_series(data: Path, condition: str | None) -> dict[tuple[int, int], Subject]:
    """By person and series, with all photos as probes, in the order in which they were taken."""
    series = defaultdict(list)
    for (person, number, _, _), path in pose_photos(data).items():
        series[person, number].append(path)
    read = partial(_DEGRADER.read, condition) if condition else read_file
    people = {str(key): paths for key, paths in series.items()}
    return dict(zip(series, _embedded(f"pose {condition}", people, read, enrol=False), strict=True))


def _embedded(
    name: str,
    people: People,
    read: Callable[[Path], bytes] = read_file,
    *,
    enrol: bool = True,
    embedder: EmbedderConfig | None = None,
) -> list[Subject]:
    """Embedded again whenever the files, or the code that makes embeddings, have changed."""
    patterns = ["pictures.py", "faces/*.py", "models/**/*.*"]
    patterns += ["photos/*.py", "evaluation/samples.py", "../harness/degradations.py"]
    code = [f for p in patterns for f in sorted(_PIPELINE.glob(p)) if f.suffix != ".pyc"]
    digest = hashlib.sha256(b"".join([repr(people).encode(), *(f.read_bytes() for f in code)]))
    digest.update(embedder.model.encode() if embedder else b"")
    cache = OUT / f"{name}-{digest.hexdigest()[:12]}.pickle"
    if not cache.exists():
        OUT.mkdir(exist_ok=True)
        cache.write_bytes(
            pickle.dumps(list(embed_subjects(people, read, enrol=enrol, embedder=embedder)))
        )
    subjects: list[Subject] = pickle.loads(cache.read_bytes())
    return subjects
