"""Liveness: the person must turn their head as told, and it must show the depth of a head."""

import itertools
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from statistics import fmean

from appliance.verification.throttle import Throttle
from pipeline.faces import depth
from pipeline.faces.head_pose import DIRECTIONS, Position
from pipeline.faces.parallax import ParallaxView
from pipeline.geometry import Pose
from pipeline.ipc.messages import Measurements, Observation
from pipeline.matching.constants import SAME_IN_CHALLENGE
from pipeline.matching.embedder import Embedder
from pipeline.models.network import Floats
from pipeline.pictures import Picture

# Three turns, of which at least one is sideways and one is up. Down is never asked for: the nose
# then hides against the lips, and the person loses sight of the prompts.
_TURN_SEQUENCES = [
    order
    for order in itertools.product([Position.LEFT, Position.RIGHT, Position.UP], repeat=3)
    if 0 < order.count(Position.UP) < 3
]
STEP_SECONDS = 6.0
_LOST_SECONDS = 0.6
_MEASURING_SECONDS = 0.1  # between two measurements of parallax, which take milliseconds each
_MIN_PARALLAX = 0.024
# Of `depth.head_evidence`, sideways and upwards. People tilt their heads less far than they turn
# them, so a tilt shows less. Every challenge has a turn sideways.
_MIN_EVIDENCE = 4.0, -15.0
_MAX_MEASUREMENTS = 8  # of one turn's depth
# In the mesh's degrees, as (yaw, pitch).
_MIN_TURN = 14.0, 6.0
_CLEAR_TURN = 19.0, 13.0
_MAX_FRONTAL = 15.0, 22.0
_MAX_STEADY_CHANGE = 4.0


class Failure(Enum):
    """Why the challenges have started over."""

    TOO_SLOW = "tooSlow"
    WRONG_WAY = "wrongWay"
    FACE_LOST = "faceLost"
    NO_DEPTH = "noDepth"


@dataclass(frozen=True, eq=False)
class Challenge:
    """One prompt of the liveness check: the head pose to take, and its place in the series."""

    position: Position
    step: int  # from 1
    steps: int
    failure: Failure | None
    pause_seconds: int | None = None  # for which no face is looked at


@dataclass
class _Baseline:
    """The face as it last looked straight ahead, against which a turn is measured."""

    pose: Pose
    view: ParallaxView


class Liveness:
    """Leads one face through random head turns, to tell a person from a photo.

    It asks for: ahead, a turn, ahead, a turn, ahead, a turn, ahead. Any mistake starts it over.
    A pause is imposed only at the start and after a mistake of its own. So whoever has waited gets
    their try, however often someone else fails in their name meanwhile.
    """

    challenge: Challenge
    _track: int | None
    _embedding: Floats | None  # of the face, when it matched the claim
    _baseline: _Baseline | None

    def __init__(
        self, embedder: Embedder, throttle: Throttle, now: float, rng: random.Random | None = None
    ) -> None:
        self._embedder, self._throttle = embedder, throttle
        self._rng = rng or random.SystemRandom()
        self._last_poses: dict[int, Pose] = {}
        self._start_over(None, now)

    def step(
        self,
        now: float,
        faces: Sequence[Observation],
        matching: Sequence[int],
        picture: Callable[[], Picture | None],
    ) -> Observation | None:
        """Returns the face once it has passed. `matching` are the tracks that match the claim."""
        steady = self._steady_tracks(faces)
        if now < self._paused_until:
            return None
        if self.challenge.pause_seconds:
            self.challenge = Challenge(Position.FORWARD, 1, len(self._plan), None)
        if self._track is None:
            candidates = [
                observation
                for observation in faces
                if observation.track in matching and observation.track in steady
            ]
            observation = next(iter(candidates), None)
        elif failure := self._failure(now, observation := self._tracked_face(now, faces)):
            self._start_over(failure, now)
            return None
        if observation is None or observation.embedding is None or observation.measurements is None:
            return None

        measurements = observation.measurements
        if self.challenge.position is not Position.FORWARD:
            self._check_turn(now, measurements, picture)
        elif observation.track in steady and self._is_back(measurements.pose):
            if self.challenge.step == self.challenge.steps:
                if observation.track not in matching:
                    return None
                self._throttle.record_success()
                self._track = None
                return observation
            if pixels := picture():
                self._baseline = _Baseline(
                    measurements.pose, ParallaxView(pixels, measurements.landmarks)
                )
                if self._track is None:
                    self._track = observation.track
                    self._embedding = self._embedder.unpack(observation.embedding)[0]
                self._advance(now)
        return None

    def abandon(self, now: float) -> None:
        """Leaving midway counts as failing, or a client could draw prompts until they suit it."""
        if self._track is not None:
            self._track = None
            self._throttle.record_failure(now)

    def _start_over(self, failure: Failure | None, now: float) -> None:
        if failure:
            self._throttle.record_failure(now)
        pause = self._throttle.pause(now)
        self._paused_until = now + pause
        self._evidence: list[float] = []  # of the present turn
        self._plan = [Position.FORWARD]
        for turn in self._rng.choice(_TURN_SEQUENCES):
            self._plan += [turn, Position.FORWARD]
        self._track = self._embedding = self._baseline = None
        self._measured_at = self._asked_at = self._seen_at = 0.0
        self.challenge = Challenge(
            Position.FORWARD, 1, len(self._plan), failure, math.ceil(pause) or None
        )

    def _advance(self, now: float) -> None:
        done = self.challenge.step
        self.challenge = Challenge(self._plan[done], done + 1, len(self._plan), None)
        self._asked_at = self._seen_at = now
        self._evidence = []

    def _steady_tracks(self, faces: Sequence[Observation]) -> set[int]:
        """Those that face the camera, and have not moved since they were last measured."""
        before = self._last_poses
        poses = {
            observation.track: observation.measurements.pose
            for observation in faces
            if observation.measurements
        }
        self._last_poses = poses
        return {
            track
            for track, pose in poses.items()
            if abs(pose.yaw) <= _MAX_FRONTAL[0]
            and abs(pose.pitch) <= _MAX_FRONTAL[1]
            and track in before
            and max(map(abs, _change(before[track], pose))) <= _MAX_STEADY_CHANGE
        }

    def _tracked_face(self, now: float, faces: Sequence[Observation]) -> Observation | None:
        observation = next((each for each in faces if each.track == self._track), None)
        if observation:
            self._seen_at = now
        return observation

    def _failure(self, now: float, observation: Observation | None) -> Failure | None:
        if now - self._seen_at > _LOST_SECONDS:
            return Failure.FACE_LOST
        embedding = (
            self._embedder.unpack(observation.embedding)[0]
            if observation and observation.embedding
            else self._embedding
        )
        if (
            embedding is not None
            and self._embedding is not None
            and self._embedder.similarity(self._embedding, embedding) < SAME_IN_CHALLENGE
        ):
            return Failure.FACE_LOST
        return Failure.TOO_SLOW if now - self._asked_at > STEP_SECONDS else None

    def _is_back(self, pose: Pose) -> bool:
        if self._baseline is None:
            return True
        across, up = DIRECTIONS[self._plan[self.challenge.step - 2]]
        yaw, pitch = _change(self._baseline.pose, pose)
        return across * yaw / _MIN_TURN[0] + up * pitch / _MIN_TURN[1] < 0.7

    def _check_turn(
        self, now: float, measurements: Measurements, picture: Callable[[], Picture | None]
    ) -> None:
        assert self._baseline is not None
        across, up = DIRECTIONS[self.challenge.position]
        yaw, pitch = _change(self._baseline.pose, measurements.pose)
        progress = across * yaw / _MIN_TURN[0] + up * pitch / _MIN_TURN[1]
        is_clear_turn = abs(yaw) > _CLEAR_TURN[0] or abs(pitch) > _CLEAR_TURN[1]
        if (progress < 1 and is_clear_turn) or (up and abs(yaw) > _CLEAR_TURN[0] + abs(pitch)):
            self._start_over(Failure.WRONG_WAY, now)
        elif (
            progress >= 1
            and now - self._measured_at >= _MEASURING_SECONDS
            and (pixels := picture())
        ):
            self._measured_at = now
            before, after = self._baseline.view, ParallaxView(pixels, measurements.landmarks)
            in_picture = -across if measurements.mirrored else across
            nose_right, nose_up = before.parallax(after)
            if in_picture * nose_right + up * nose_up >= _MIN_PARALLAX:
                moves = depth.profile(before, after, in_picture, math.hypot(yaw, pitch))
                self._evidence.append(depth.head_evidence(moves, in_picture))
                # By the mean, so that a print gains little from a lucky frame.
                if fmean(self._evidence) >= _MIN_EVIDENCE[0 if across else 1]:
                    self._advance(now)
                elif len(self._evidence) >= _MAX_MEASUREMENTS:
                    self._start_over(Failure.NO_DEPTH, now)


def _change(before: Pose, after: Pose) -> tuple[float, float]:
    return after.yaw - before.yaw, after.pitch - before.pitch
