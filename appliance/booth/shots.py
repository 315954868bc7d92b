"""The shots collected so far, kept apart by person."""

from collections import defaultdict
from dataclasses import dataclass, field

from pipeline.faces import head_pose
from pipeline.faces.head_pose import Position
from pipeline.ipc.messages import Observation, Reading
from pipeline.matching import scoring
from pipeline.models.network import Floats
from pipeline.photos.crops import region_around
from pipeline.pictures import Picture, Pixels

FRAMES_FOR_A_POSE = 3
# Between two views of a face in one sitting. Different people stay below it even from one studio.
SAME_PERSON = 0.54
_SHOTS_KEPT = 2
_MOST_SITTERS = 4


@dataclass(eq=False)
class Shot:
    """`pixels` are a head-and-shoulders cut; `jpeg` is set once enrolment has accepted them."""

    pixels: Pixels
    embedding: Floats
    merit: float
    jpeg: bytes | None = None


@dataclass(eq=False)
class Sitter:
    """One person. `anchor` is their most frontal view, against which all others are judged."""

    anchor: Floats
    anchor_distance: float
    presence: float = 0.0
    frames: defaultdict[Position, int] = field(default_factory=lambda: defaultdict(int))
    shots: defaultdict[Position, list[Shot]] = field(default_factory=lambda: defaultdict(list))

    def percentage(self, position: Position) -> int:
        return 100 * min(self.frames[position], FRAMES_FOR_A_POSE) // FRAMES_FOR_A_POSE

    def discard(self, position: Position, shot: Shot) -> None:
        if shot in self.shots[position]:
            self.shots[position].remove(shot)
        if not self.shots[position]:
            self.frames[position] = 0

    def take(
        self, picture: Picture, seen: Observation, reading: Reading, embedding: Floats
    ) -> None:
        position = reading.position
        off_centre = head_pose.distance_from_typical(reading.pose, position)
        merit = reading.sharpness * reading.lighting * (1 - 0.3 * min(off_centre, 1))
        self.frames[position] += 1
        shots = self.shots[position]
        if len(shots) < _SHOTS_KEPT or merit > shots[-1].merit:
            pixels = picture.crop(*region_around(picture, seen.face, reach=2.0, most_side=640))
            shots.append(Shot(pixels.copy(), embedding, merit))
            shots.sort(key=lambda shot: -shot.merit)
            del shots[_SHOTS_KEPT:]


class Album:
    """Everyone in view gets pages of their own, so a passer-by cannot get into the sitter's."""

    def __init__(self, positions: list[Position]) -> None:
        self.positions = positions
        self._sitters: list[Sitter] = []

    @property
    def sitter(self) -> Sitter | None:
        """Whoever has been the most prominent, for the longest."""
        return max(self._sitters, key=lambda sitter: sitter.presence, default=None)

    @property
    def percentages(self) -> dict[Position, int]:
        sitter = self.sitter
        return {each: sitter.percentage(each) if sitter else 0 for each in self.positions}

    def add(self, picture: Picture, seen: Observation, prominence: float) -> None:
        if seen.embedding is None or (reading := seen.reading) is None:
            return
        embedding = scoring.unpack(seen.embedding)[0]
        sitter = self._sitter_of(embedding, reading)
        sitter.presence += prominence
        if reading.enrollable and reading.position in self.positions:
            sitter.take(picture, seen, reading, embedding)

    def _sitter_of(self, embedding: Floats, reading: Reading) -> Sitter:
        distance = head_pose.distance_from_typical(reading.pose, Position.FORWARD)
        scores = {sitter: scoring.similarity(sitter.anchor, embedding) for sitter in self._sitters}
        alike = [sitter for sitter, score in scores.items() if score >= SAME_PERSON]
        if not alike:
            if len(self._sitters) >= _MOST_SITTERS:
                self._sitters.remove(min(self._sitters, key=lambda sitter: sitter.presence))
            self._sitters.append(Sitter(embedding, distance))
            return self._sitters[-1]
        sitter = max(alike, key=lambda each: each.presence)
        if distance < sitter.anchor_distance:
            sitter.anchor, sitter.anchor_distance = embedding, distance
        return sitter
