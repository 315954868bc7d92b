"""Collects the photo booth's candidate photos, separately for each person in view."""

from collections import defaultdict
from dataclasses import dataclass, field

from pipeline.faces import head_pose
from pipeline.faces.head_pose import Position
from pipeline.ipc.messages import Measurements, Observation
from pipeline.matching.constants import SAME_IN_BOOTH
from pipeline.matching.embedder import Embedder
from pipeline.models.network import Floats
from pipeline.photos.crops import region_around
from pipeline.pictures import Picture, Pixels

FRAMES_FOR_A_POSE = 3
_SHOTS_KEPT = 2
_MAX_SUBJECTS = 4


@dataclass(eq=False)
class Shot:
    """A candidate photo for one pose.

    `pixels` are a head-and-shoulders crop. `jpeg` is set once enrolment has accepted them.
    """

    pixels: Pixels
    embedding: Floats
    quality_score: float
    jpeg: bytes | None = None


@dataclass(eq=False)
class Subject:
    """One person in front of the booth, with their best shots of each pose.

    `reference` is the embedding of their most frontal view. All other views are compared with it.
    """

    reference: Floats
    reference_distance: float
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

    def add_frame(
        self,
        picture: Picture,
        observation: Observation,
        measurements: Measurements,
        embedding: Floats,
    ) -> None:
        position = measurements.position
        off_centre = head_pose.distance_from_typical(measurements.pose, position)
        quality_score = (
            measurements.sharpness * measurements.lighting * (1 - 0.3 * min(off_centre, 1))
        )
        self.frames[position] += 1
        shots = self.shots[position]
        if len(shots) < _SHOTS_KEPT or quality_score > shots[-1].quality_score:
            pixels = picture.crop(
                *region_around(picture, observation.face, reach=2.0, max_side=640)
            )
            shots.append(Shot(pixels.copy(), embedding, quality_score))
            shots.sort(key=lambda shot: -shot.quality_score)
            del shots[_SHOTS_KEPT:]


class ShotCollector:
    """Sorts the faces in view by person, and picks the person that the session is for.

    Each has shots of their own, so that a passer-by cannot get into the subject's photos.
    """

    def __init__(self, positions: list[Position], embedder: Embedder) -> None:
        self.positions, self.embedder = positions, embedder
        self._subjects: list[Subject] = []

    @property
    def subject(self) -> Subject | None:
        """Whoever has been the most prominent, for the longest."""
        return max(self._subjects, key=lambda subject: subject.presence, default=None)

    @property
    def percentages(self) -> dict[Position, int]:
        subject = self.subject
        return {each: subject.percentage(each) if subject else 0 for each in self.positions}

    def add(self, picture: Picture, observation: Observation, prominence: float) -> None:
        if observation.embedding is None or (measurements := observation.measurements) is None:
            return
        embedding = self.embedder.unpack(observation.embedding)[0]
        subject = self._subject_of(embedding, measurements)
        subject.presence += prominence
        if measurements.enrollable and measurements.position in self.positions:
            subject.add_frame(picture, observation, measurements, embedding)

    def _subject_of(self, embedding: Floats, measurements: Measurements) -> Subject:
        distance = head_pose.distance_from_typical(measurements.pose, Position.FORWARD)
        scores = {
            subject: self.embedder.similarity(subject.reference, embedding)
            for subject in self._subjects
        }
        alike = [subject for subject, score in scores.items() if score >= SAME_IN_BOOTH]
        if not alike:
            if len(self._subjects) >= _MAX_SUBJECTS:
                self._subjects.remove(min(self._subjects, key=lambda subject: subject.presence))
            self._subjects.append(Subject(embedding, distance))
            return self._subjects[-1]
        subject = max(alike, key=lambda each: each.presence)
        if distance < subject.reference_distance:
            subject.reference, subject.reference_distance = embedding, distance
        return subject
