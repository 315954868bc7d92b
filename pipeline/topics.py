"""The table of topics. Each has one receiver, which binds, and any number of senders."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pipeline.messages import CameraReport, Command, FrameNotice, Reply, Scene

T = TypeVar("T")


@dataclass(frozen=True)
class Topic(Generic[T]):
    """A receiver keeps the `newest` few messages of each camera; with None, it queues all."""

    name: str
    type: Any
    newest: int | None
    in_process: bool = False


# capture -> detect -> correlate -> identify -> main
FRAMES = Topic[FrameNotice]("frames", FrameNotice, newest=1)
DETECTED = Topic[Scene]("detected", Scene, newest=1, in_process=True)
CORRELATED = Topic[Scene]("correlated", Scene, newest=4, in_process=True)
IDENTIFIED = Topic[Scene]("identified", Scene, newest=4)

# capture -> main; previews flow only while someone watches that camera's MJPEG
PREVIEWS = Topic[FrameNotice]("previews", FrameNotice, newest=1)
REPORTS = Topic[CameraReport]("reports", CameraReport, newest=16)

# main <-> vision; main bounds these by admitting few photos, and by killing a silent vision
COMMANDS = Topic[Command]("commands", Command, newest=None)
REPLIES = Topic[Reply]("replies", Reply, newest=None)
