"""The messages between main and the aging worker."""

from msgspec import Struct

from pipeline.aging.options import Lifestyle, Subject

# Feature points by name, from 0 to 1: x from the left, and y from the bottom.
Points = dict[str, tuple[float, float]]


class Detect(Struct, tag=True):
    """Asks for the feature points of the dominant face in a photo."""

    jpeg: bytes


class Match(Struct, tag=True):
    """Asks for a mesh that is fitted to the given feature points."""

    jpeg: bytes
    points: Points


class Age(Struct, tag=True):
    """Asks for the photo at other ages. One `Rendered` answers each age of each lifestyle."""

    jpeg: bytes
    mesh: bytes
    subject: Subject
    seed: int
    ages: list[int]
    lifestyles: list[Lifestyle]


class Detected(Struct, tag=True):
    """Answers `Detect` with the feature points that were found."""

    points: Points


class Matched(Struct, tag=True):
    """Answers `Match` with the fitted mesh."""

    mesh: bytes  # float32, (468, 3)


class Rendered(Struct, tag=True):
    """One aged picture. `sequence` is the index of its lifestyle in the `Age` task."""

    sequence: int
    age: int
    jpeg: bytes | None  # None for the photo unchanged


class Failed(Struct, tag=True):
    """The last answer to a task that cannot be done."""


Task = Detect | Match | Age
Answer = Detected | Matched | Rendered | Failed


def is_complete(task: Task, answers: list[Answer]) -> bool:
    """Whether these are all the answers to the task."""
    expected = len(task.ages) * len(task.lifestyles) if isinstance(task, Age) else 1
    return len(answers) == expected or Failed() in answers[-1:]
