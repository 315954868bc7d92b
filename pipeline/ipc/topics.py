"""The table of topics. Each has one receiver, which binds, and any number of senders."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pipeline.ipc.messages import CameraReport, Command, FrameAnalysis, FrameNotice, Reply

T = TypeVar("T")


@dataclass(frozen=True)
class Topic(Generic[T]):
    """A named channel of the bus: the type of its messages, and which of them may be dropped.

    A receiver keeps the `newest` few messages of each camera; with None, it queues all.
    """

    name: str
    type: Any
    newest: int | None


# capture -> vision -> main
FRAMES = Topic[FrameNotice]("frames", FrameNotice, newest=2)
IDENTIFIED = Topic[FrameAnalysis]("identified", FrameAnalysis, newest=4)

# capture -> main; previews flow only while someone watches that camera's MJPEG
PREVIEWS = Topic[FrameNotice]("previews", FrameNotice, newest=1)
REPORTS = Topic[CameraReport]("reports", CameraReport, newest=16)

# main <-> vision; main bounds these by admitting few photos, and by killing a silent vision
COMMANDS = Topic[Command]("commands", Command, newest=None)
REPLIES = Topic[Reply]("replies", Reply, newest=None)
