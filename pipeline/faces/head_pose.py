"""Classifies a head's yaw and pitch as one of thirteen named positions."""

from enum import Enum

from pipeline.geometry import Face, Pose

# In the mesh's degrees. It reads a true turn of 30 as about 26, and a true tilt of 30 as about 14.
_TURNED, _TILTED, _LEVEL = 13.5, 8.65, -1.35
_TOO_TURNED, _TOO_TILTED = 35.0, 31.0
_TYPICAL_TURN, _TYPICAL_TILT = 24.0, 14.0


class Position(Enum):
    """Where a head points, by its name in the Smilart API. Left and right are the person's own."""

    FORWARD = "forwardTurn"
    LEFT = "leftwardTurn"
    RIGHT = "rightwardTurn"
    UP = "forwardUpwardTurn"
    DOWN = "forwardDownwardTurn"
    LEFT_UP = "leftwardUpwardTurn"
    LEFT_DOWN = "leftwardDownwardTurn"
    RIGHT_UP = "rightwardUpwardTurn"
    RIGHT_DOWN = "rightwardDownwardTurn"
    OUTSIDE_LEFT = "outsideLeftwardTurn"
    OUTSIDE_RIGHT = "outsideRightwardTurn"
    OUTSIDE_UP = "outsideUpwardTurn"
    OUTSIDE_DOWN = "outsideDownwardTurn"


# The nine inner positions, by the signs of yaw and pitch.
DIRECTIONS = {
    Position.FORWARD: (0, 0),
    Position.LEFT: (1, 0),
    Position.RIGHT: (-1, 0),
    Position.UP: (0, 1),
    Position.DOWN: (0, -1),
    Position.LEFT_UP: (1, 1),
    Position.LEFT_DOWN: (1, -1),
    Position.RIGHT_UP: (-1, 1),
    Position.RIGHT_DOWN: (-1, -1),
}
_BY_DIRECTION = {direction: position for position, direction in DIRECTIONS.items()}


def position(pose: Pose, face: Face, *, in_profile: bool) -> Position:
    # Near profile the mesh underestimates yaw, so the detector's nose gets a third of the weight.
    turn = 90 if in_profile else (2 * abs(pose.yaw) + 100 * abs(face.nose_offset)) / 3
    pitch = pose.pitch - _LEVEL
    too_turned, too_tilted = turn > _TOO_TURNED, abs(pitch) > _TOO_TILTED
    if too_tilted and (not too_turned or abs(pitch) > abs(pose.yaw)):
        return Position.OUTSIDE_UP if pitch > 0 else Position.OUTSIDE_DOWN
    if too_turned:
        return Position.OUTSIDE_LEFT if pose.yaw > 0 else Position.OUTSIDE_RIGHT
    across = (pose.yaw > _TURNED) - (pose.yaw < -_TURNED)
    return _BY_DIRECTION[across, (pitch > _TILTED) - (pitch < -_TILTED)]


def in_true_degrees(pose: Pose) -> tuple[float, float]:
    """The yaw and the pitch by which the head is really turned, roughly."""
    return pose.yaw * 30 / 26, (pose.pitch - _LEVEL) * 30 / 14


def distance_from_typical(pose: Pose, inner: Position) -> float:
    """0 in the middle of a position, and about 0.5 at its border."""
    across, up = DIRECTIONS[inner]
    return max(
        abs(pose.yaw / _TYPICAL_TURN - across), abs((pose.pitch - _LEVEL) / _TYPICAL_TILT - up)
    )
