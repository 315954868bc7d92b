"""How many planted mistakes of enrolment are caught, and how many good people are doubted.

The thresholds are chosen on one half of LFW. The other half and the other sets were used neither
for them, nor for the calibration of scores.
"""

import itertools
import random
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks import datasets
from pipeline.evaluation.samples import Subject
from pipeline.matching.embedder import SFACE
from pipeline.matching.mistakes import Comparison, MistakeKind, Suspicion
from pipeline.models.network import Floats
from provisioning.evaluation.text import table
from provisioning.people.folder import read_people

Folder = list[Floats]
_ROUNDS = 10
_PLANTED = 10  # in each gallery of 100
_SAME = MistakeKind.SAME_AS_OTHER


@dataclass
class Trial:
    """Judges folders as the check of a batch does, with these `constants` in its thresholds."""

    constants: dict[str, float] = field(default_factory=dict)
    chance: random.Random = field(default_factory=lambda: random.Random(0))

    def judge(self, folders: Sequence[Folder]) -> list[Suspicion]:
        """A person's key is their index, and a photo's is 1000 times that, plus its own."""
        keys = [(n, 1000 * n + m) for n, folder in enumerate(folders) for m in range(len(folder))]
        persons, photos = map(list, zip(*keys, strict=True))
        comparison = Comparison(SFACE)
        comparison.add(persons, photos, np.array([each for folder in folders for each in folder]))
        list(comparison.run(**self.constants))
        return comparison.suspicions

    def galleries(self, people: list[Folder], size: int) -> Iterator[list[Folder]]:
        for _ in range(_ROUNDS if size < len(people) else 1):
            yield self.chance.sample(people, min(size, len(people)))

    def false_warnings(self, people: list[Folder], size: int) -> tuple[str, str, str]:
        """Who is doubted as a duplicate, and who with several photos loses any, or all."""
        count, everyone, several = Counter[MistakeKind](), 0, 0
        for gallery in self.galleries(people, size):
            count.update(kind for kind, _ in {(s.kind, s.person) for s in self.judge(gallery)})
            everyone += len(gallery)
            several += sum(len(folder) > 1 for folder in gallery)
        whole = count[MistakeKind.SEVERAL_PEOPLE]
        some = whole + count[MistakeKind.UNLIKE_OTHERS]
        return _share(count[_SAME], everyone), _share(some, several), _share(whole, several)

    def strangers(self, people: list[Folder], own: int, strangers: int) -> str:
        """The share of folders from which every stranger is left out."""
        hosts, caught, rounds = [n for n, each in enumerate(people) if len(each) >= own], 0, 0
        for _ in range(3 * _ROUNDS if hosts else 0):
            chosen = self.chance.sample(hosts, min(_PLANTED, len(hosts), len(people) // 5))
            rest = [each for n, each in enumerate(people) if n not in chosen]
            self.chance.shuffle(rest)
            planted = [
                [self.chance.choice(rest.pop()) for _ in range(strangers)]
                + self.chance.sample(people[host], own)
                for host in chosen
            ]
            found = self.judge([*planted, *rest[: 100 - len(planted)]])
            out = {photo for each in found for photo in each.photos}
            caught += sum(
                {1000 * n + m for m in range(strangers)} <= out for n in range(len(chosen))
            )
            rounds += len(chosen)
        return _share(caught, rounds)

    def duplicates(self, people: list[Folder], size: int) -> str:
        """Two different photos of one person, each alone under an id."""
        caught = planted = 0
        for _ in range(_ROUNDS):
            gallery = self.chance.sample(people, min(size, len(people)))
            twice = [self.chance.sample(each, 2) for each in gallery if len(each) > 1][: size // 10]
            twice_ids = {id(photo) for pair in twice for photo in pair}
            rest = [each for each in gallery if not twice_ids.intersection(map(id, each))]
            found = self.judge([*([photo] for pair in twice for photo in pair), *rest])
            pairs = {(s.person, s.other.person) for s in found if s.kind is _SAME and s.other}
            caught += sum((2 * n, 2 * n + 1) in pairs for n in range(len(twice)))
            planted += len(twice)
        return _share(caught, planted)


def _share(count: int, of: int) -> str:
    return f"{count / of:.1%} of {of}" if of else "-"


def _half(people: dict[str, Folder], *, measuring: bool) -> list[Folder]:
    return [
        folder
        for name, folder in people.items()
        if folder and zlib.crc32(name.encode()) % 2 == measuring
    ]


def _fairface(data: Path) -> dict[str, list[Folder]]:
    """80 held-out photos of each group. Each is a person, unless it has an obvious double."""
    groups = {
        group.name: datasets.templates(
            "fairface",
            dict(itertools.islice(datasets.split(group, calibration=False).items(), 80)),
        )
        for group in sorted((data / "fairface").iterdir())
    }
    everyone = [(name, f[0]) for group in groups.values() for name, f in group.items() if f]
    doubles = datasets.doubles([Subject(name, first=face) for name, face in everyone])
    return {
        title: [folder for name, folder in group.items() if folder and name not in doubles]
        for title, group in groups.items()
    }


def _poses(data: Path) -> dict[str, Folder]:
    """Each is seen up to 45° to the side and 30° up or down, as far as that can be enrolled."""
    people: datasets.People = {}
    for (person, _, tilt, pan), path in datasets.pose_photos(data).items():
        if tilt in (-30, 0, 30) and pan in (-45, 0, 45):
            people.setdefault(str(person), []).append(path)
    return datasets.templates("pose", people)


def _choose(lfw: list[Folder]) -> None:
    rows: list[tuple[object, ...]] = []
    for rate in (0.002, 0.005, 0.01, 0.02, 0.05, 0.1):
        trial = Trial({"link_rate": rate})
        doubted = trial.false_warnings(lfw, len(lfw))[1]
        rows.append((rate, doubted, trial.strangers(lfw, 1, 1), trial.strangers(lfw, 4, 1)))
    print(table(("link rate", "LFW: lose a photo", "stranger in 2", "stranger in 5"), rows))
    rows = []
    for margin in (0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.16):
        trial = Trial({"margin": margin})
        rows.append((margin, trial.false_warnings(lfw, len(lfw))[0], trial.duplicates(lfw, 1000)))
    print(table(("margin", "LFW: doubted", "duplicates caught"), rows))


def _measure(sets: list[tuple[str, list[Folder], int]]) -> None:
    rows = [
        (name, len(each), size, *Trial().false_warnings(each, size)) for name, each, size in sets
    ]
    print(table(("clean", "people", "gallery", "as a duplicate", "lose a photo", "lose all"), rows))
    planted = [
        (
            name,
            size,
            *(Trial().strangers(each, own, 1) if size <= 100 else "" for own in (1, 2, 4)),
            Trial().strangers(each, 1, 3) if size <= 100 else "",
            Trial().duplicates(each, size),
        )
        for name, each, size in sets
    ]
    head = "caught", "gallery", "stranger in 2", "in 3", "in 5", "four people", "duplicate"
    print(table(head, planted))


def run(data: Path) -> None:
    lfw = datasets.templates("lfw", read_people(data / "lfw"))
    print("--- The half for choosing")
    _choose(_half(lfw, measuring=False))

    groups = _fairface(data)
    print("--- The half for measuring")
    held_out, crowd = _half(lfw, measuring=True), [f for group in groups.values() for f in group]
    ages = {"FG-NET, adults": range(18, 100), "FG-NET, any age": range(100)}
    by_age = {
        n: datasets.templates("fgnet", datasets.fgnet_photos(data, a)) for n, a in ages.items()
    }
    chance = random.Random(0)
    others = {name: [f for f in people.values() if f] for name, people in by_age.items()}
    others["Pointing'04"] = list(_poses(data).values())
    sets = [("LFW", held_out, 100), ("LFW", held_out, 1000)]
    for name, people in others.items():  # None of these was used for choosing.
        pairs = [chance.sample(folder, min(2, len(folder))) for folder in people]
        sets += [(name, people, 100), (f"{name}, two photos", pairs, 100)]
    sets += [("FairFace", crowd, size) for size in (100, 1000, len(crowd))]
    _measure(sets + [(name, group, 100) for name, group in groups.items()])
