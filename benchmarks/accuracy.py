"""Error rates, by the code of `limen evaluate`, on people who were not used for calibration."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from benchmarks import datasets
from harness.degradations import DEGRADATIONS
from harness.faces import blurred, enlarged, read
from pipeline.evaluation.samples import Subject
from pipeline.evaluation.trials import Trials
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.matching.strictness import Strictness
from pipeline.photos.enrolment import most_prominent
from pipeline.pictures import BgrPicture, Pixels
from provisioning.evaluation.report import evaluate
from provisioning.evaluation.text import describe, one_in, percent, table


def run(data: Path) -> None:
    sets = {
        "LFW": datasets.lfw(data),
        "ORL": datasets.orl(),
        "FG-NET adults, years apart": datasets.fgnet(data, range(18, 100)),
        "FG-NET children, years apart": datasets.fgnet(data, range(13)),
    }
    for title, subjects in sets.items():
        print(f"\n--- {title}\n{describe(evaluate(subjects)[0], max_listed=3)}")
    _by_group("FairFace", datasets.fairface(data))
    for condition in DEGRADATIONS:
        _degraded(condition, datasets.degraded_lfw(data, condition), sets["LFW"])
    _poor_faces(data)


def _by_group(title: str, groups: dict[str, list[Subject]]) -> None:
    group_of = {subject.name: name for name, group in groups.items() for subject in group}
    everyone = [subject for group in groups.values() for subject in group]
    report, _ = evaluate(everyone, enrolled=1000, groups=group_of)
    print(f"\n--- {title}\n{describe(report, max_listed=3)}")


def _degraded(condition: str, subjects: list[Subject], clear: list[Subject]) -> None:
    """Without the help of `Gallery.resemblance`, as most who are enrolled are not degraded."""
    templates = {subject.name: subject.template for subject in clear}
    enrolled_clear = [
        replace(subject, template=templates[subject.name])
        for subject in subjects
        # If the first photo was refused, it is a probe, and would meet its own template.
        if all(path != min(path.parent.iterdir()) for path, _ in subject.problems)
    ]
    threshold = Strictness.NORMAL.threshold(1, 0)
    for name, each in ((f"both {condition}", subjects), ("  enrolled clear", enrolled_clear)):
        genuine, impostor = Trials(each).pairs()
        print(
            f"LFW, {name}: {one_in(impostor.share_from(threshold))} of {len(impostor):,} "
            f"impostors accepted, {percent(1 - genuine.share_from(threshold))} of own photos "
            "rejected"
        )


def _poor_faces(data: Path) -> None:
    finder, recogniser = FaceFinder(), Recogniser()

    def verdict(pixels: Pixels) -> str:
        picture = BgrPicture(pixels)
        if not (faces := finder.search(picture)):
            return "not found"
        face = most_prominent(faces, picture.size)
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
