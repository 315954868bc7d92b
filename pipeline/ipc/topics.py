"""The table of topics. Each has one receiver, which binds, and any number of senders."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pipeline.ipc.messages import CameraReport, Command, FrameAnalysis, FrameNotice, Reply

T = TypeVar("T")


@dataclass(frozen=True)
class Topic(Generic[T]):
    """A named channel of the bus: the type of its messages, and which of them may be dropped.

    A receiver keeps the `newest` few messages of each camera; with None, it queues all.

    It skips a message that `is_late`, if a newer one is waiting. So a short burst of work loses no
    frame, and lasting overload adds little delay.
    """

    name: str
    type: Any
    newest: int | None
    in_process: bool = False
    is_late: Callable[[T], bool] = lambda _: False


# capture -> detect -> correlate -> identify -> main
FRAMES = Topic[FrameNotice]("frames", FrameNotice, newest=2, is_late=lambda f: f.age() > 0.06)
DETECTED = Topic[FrameAnalysis](
    "detected", FrameAnalysis, newest=3, in_process=True, is_late=lambda a: a.frame.age() > 0.11
)
CORRELATED = Topic[FrameAnalysis]("correlated", FrameAnalysis, newest=4, in_process=True)
IDENTIFIED = Topic[FrameAnalysis]("identified", FrameAnalysis, newest=4)

# capture -> main; previews flow only while someone watches that camera's MJPEG
PREVIEWS = Topic[FrameNotice]("previews", FrameNotice, newest=1)
REPORTS = Topic[CameraReport]("reports", CameraReport, newest=16)

# main <-> vision; main bounds these by admitting few photos, and by killing a silent vision
COMMANDS = Topic[Command]("commands", Command, newest=None)
REPLIES = Topic[Reply]("replies", Reply, newest=None)
