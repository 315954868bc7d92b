"""The steps of aging, and the statuses that they lead through."""

from enum import Enum


class Status(Enum):
    """How far a document has come through point detection, matching and aging."""

    UPLOADED = "uploaded"
    POINT_DETECTION_PENDING = "point_detection_pending"
    POINTS_SET = "points_set"
    POINT_DETECTION_FAILED = "point_detection_failed"
    MATCH_PENDING = "match_pending"
    MATCHED = "matched"
    MATCH_FAILED = "match_failed"
    AGING_PENDING = "aging_pending"
    AGING_COMPLETE = "aging_complete"
    AGING_FAILED = "aging_failed"


class Progress(Enum):
    """Whether a result's images are still to come, are ready, or could not be made."""

    NOT_DONE = "not_done"
    DONE = "done"
    FAILED = "failed"


class Step(Enum):
    """The kinds of job that can be queued for a document."""

    DETECT = "detect"
    SET_POINTS = "set_points"
    MATCH = "match"
    AGE = "age"


PENDING = {
    Step.DETECT: Status.POINT_DETECTION_PENDING,
    Step.SET_POINTS: Status.POINT_DETECTION_PENDING,
    Step.MATCH: Status.MATCH_PENDING,
    Step.AGE: Status.AGING_PENDING,
}
FAILED = {
    Step.DETECT: Status.POINT_DETECTION_FAILED,
    Step.SET_POINTS: Status.POINT_DETECTION_FAILED,
    Step.MATCH: Status.MATCH_FAILED,
    Step.AGE: Status.AGING_FAILED,
}
