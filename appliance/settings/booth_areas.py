"""The sets of poses that a booth can collect."""

from enum import Enum

from pipeline.faces.head_pose import DIRECTIONS, Position


class Area(Enum):
    """The head poses that the photo booth collects.

    `forwardTurn` is the frontal one alone. `horizontal` has three poses, `cross` five, and
    `allInnerPoses` nine.
    """

    CROSS = "cross"
    HORIZONTAL = "horizontal"
    FORWARD = "forwardTurn"
    ALL = "allInnerPoses"

    @property
    def positions(self) -> list[Position]:
        count = {Area.FORWARD: 1, Area.HORIZONTAL: 3, Area.CROSS: 5, Area.ALL: 9}[self]
        return list(DIRECTIONS)[:count]
