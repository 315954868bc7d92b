"""FairFace's people with their ages and meshes, and who of them may be used for what."""

import pickle
import zlib
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from benchmarks import datasets
from harness import faces
from pipeline.aging.fitting import Fitter
from pipeline.aging.options import Ethnicity, Gender, Subject
from pipeline.geometry import Pose
from pipeline.models.mesh import Mesh
from pipeline.models.network import Floats

# FairFace gives a range of ages, and each person counts as being in the middle of theirs.
_AGES = {"3-9": 6, "10-19": 15, "70+": 75} | {f"{n}0-{n}9": n * 10 + 5 for n in range(2, 7)}
_ETHNICITIES = {
    "black": Ethnicity.AFRICAN,
    "east-asian": Ethnicity.ASIAN,
    "southeast-asian": Ethnicity.ASIAN,
    "indian": Ethnicity.SOUTH_ASIAN,
    "latino-hispanic": Ethnicity.LATINO,
    "middle-eastern": Ethnicity.CAUCASIAN,
    "white": Ethnicity.CAUCASIAN,
}


class Use(Enum):
    """What a person's photo is for. Nobody serves two purposes."""

    MAKING = auto()  # the averages
    TUNING = auto()  # the renderer's constants
    MEASURING = auto()


@dataclass(frozen=True, eq=False)
class Person:
    """One photo of FairFace, with its labels and its fitted mesh."""

    path: Path
    mesh: Floats

    @property
    def group(self) -> str:
        return self.path.stem.split("_")[2].rpartition("-")[0]

    @property
    def subject(self) -> Subject:
        _, ages, labels = self.path.stem.split("_")
        return Subject(_AGES[ages], Gender(labels.rpartition("-")[2]), _ETHNICITIES[self.group])

    @property
    def pose(self) -> Pose:
        return Mesh(self.mesh, 1).pose

    def faces_front(self, degrees: float) -> bool:
        """Within that angle sideways. The usual photo looks down by 9 degrees, by the mesh."""
        pose = self.pose
        return abs(pose.yaw) < degrees and abs(pose.pitch + 9) < 10 + 0.4 * degrees

    @property
    def use(self) -> Use:
        """Only the young are aged in a measurement, so all the others can make the averages."""
        lot = zlib.crc32(self.path.name.encode()) % 20
        if self.subject.age > 30 or lot < 12:
            return Use.MAKING
        return Use.TUNING if lot < 15 else Use.MEASURING


def read(data: Path) -> list[Person]:
    """All in whom a face is found. Their meshes are kept in benchmarks/out."""
    folder, cache = data / "fairface", datasets.OUT / "fairface meshes.pickle"
    meshes: dict[str, Floats | None] = pickle.loads(cache.read_bytes()) if cache.exists() else {}
    paths, fitter = sorted(folder.glob("*/*.jpg")), Fitter()
    if new := [path for path in paths if path.name not in meshes]:
        for path in new:
            points = fitter.detect(pixels := faces.read(path))
            meshes[path.name] = fitter.match(pixels, points) if points else None
        datasets.OUT.mkdir(exist_ok=True)
        cache.write_bytes(pickle.dumps(meshes))
    return [Person(path, mesh) for path in paths if (mesh := meshes[path.name]) is not None]
