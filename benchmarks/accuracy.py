"""Error rates, by the code of `limen evaluate`, above all on people not used for calibration."""

from collections import Counter
from pathlib import Path

from benchmarks import datasets
from benchmarks.calibrate import CHILDREN
from harness.faces import blurred, enlarged, read
from pipeline.evaluation.samples import Subject
from pipeline.finder import FaceFinder
from pipeline.photos.enrolment import prominence
from pipeline.pictures import BgrPicture, Pixels
from pipeline.recogniser import Recogniser
from provisioning.evaluation import evaluate
from provisioning.evaluation_text import describe, table


def _unseen(subjects: list[Subject]) -> list[Subject]:
    return [subject for subject in subjects if not datasets.is_for_calibration(subject)]


def run(data: Path) -> None:
    sets = {
        "LFW, the half not used for calibration": _unseen(datasets.lfw(data)),
        "LFW, whole": datasets.lfw(data),
        "ORL": datasets.orl(),
        "FG-NET adults, years apart": datasets.fgnet(data, range(18, 100)),
        "FG-NET children, years apart, unseen half": _unseen(datasets.fgnet(data, CHILDREN)),
    }
    for title, subjects in sets.items():
        print(f"\n--- {title}\n{describe(evaluate(subjects)[0], most_listed=3)}")
    _poor_faces(data)


def _poor_faces(data: Path) -> None:
    finder, recogniser = FaceFinder(), Recogniser()

    def verdict(pixels: Pixels) -> str:
        picture = BgrPicture(pixels)
        if not (faces := finder.search(picture)):
            return "not found"
        face = max(faces, key=lambda face: prominence(face, picture.size))
        return "held back" if recogniser.align(picture, face).flaw else "may be named"

    sharp = [read(path) for path in sorted((data / "lfw").glob("*/*"))[::18]]
    poses = datasets.pose_photos(data).items()
    groups = {
        "LFW as it is": sharp,
        "shrunk to faces of 22 px": [enlarged(pixels, 0.2) for pixels in sharp],
        "blurred by 4% of the face": [blurred(pixels, 4.3) for pixels in sharp],
        "turned up to 30°": [read(p) for k, p in poses if max(abs(k[2]), abs(k[3])) <= 30],
        "turned 60° sideways": [read(p) for k, p in poses if abs(k[2]) <= 30 and abs(k[3]) == 60],
        "turned 75° or 90°": [read(p) for k, p in poses if abs(k[2]) <= 30 and abs(k[3]) >= 75],
    }
    outcomes = ("may be named", "held back", "not found")
    counts = {name: Counter(map(verdict, group)) for name, group in groups.items()}
    rows = [(name, *(count[outcome] for outcome in outcomes)) for name, count in counts.items()]
    print(f"\n--- Poor faces\n{table(('photos', *outcomes), rows)}")
