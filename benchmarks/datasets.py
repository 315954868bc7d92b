"""The research sets, embedded once and kept in benchmarks/out."""

import hashlib
import pickle
import re
import zlib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from harness import faces
from pipeline.evaluation.samples import Subject, embed_subjects
from pipeline.photos.jpeg import read_file
from provisioning.people_folder import read_people

OUT = Path(__file__).parent / "out"
_PIPELINE = Path(__file__).parent.parent / "pipeline"


def is_for_calibration(subject: Subject) -> bool:
    """Splits people in two by name. The other half is for checking."""
    return zlib.crc32(subject.name.encode()) % 2 == 0


def lfw(data: Path) -> list[Subject]:
    return _embedded("lfw", read_people(data / "lfw"))


def fgnet_photos(data: Path, ages: range) -> dict[str, list[Path]]:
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


def _embedded(
    name: str, people: dict[str, list[Path]], read: Callable[[Path], bytes] = read_file
) -> list[Subject]:
    """Embedded again whenever the files, or the code that makes embeddings, have changed."""
    patterns = ["finder.py", "pictures.py", "quality.py", "recogniser.py", "models/**/*.*"]
    patterns += ["photos/*.py", "evaluation/samples.py"]
    code = [f for p in patterns for f in sorted(_PIPELINE.glob(p)) if f.suffix != ".pyc"]
    digest = hashlib.sha256(b"".join([repr(people).encode(), *(f.read_bytes() for f in code)]))
    cache = OUT / f"{name}-{digest.hexdigest()[:12]}.pickle"
    if not cache.exists():
        OUT.mkdir(exist_ok=True)
        cache.write_bytes(pickle.dumps(list(embed_subjects(people, read))))
    subjects: list[Subject] = pickle.loads(cache.read_bytes())
    return subjects
