"""What main and the aging worker say to each other: msgpack, each after its length."""

import struct

import msgspec
from msgspec import Struct

from pipeline.aging.options import Lifestyle, Subject

LENGTH = struct.Struct("!I")
# Feature points by name, from 0 to 1: x from the left, and y from the bottom.
Points = dict[str, tuple[float, float]]


class WorkerConfig(Struct):
    socket: int  # an inherited descriptor


class Detect(Struct, tag=True):
    jpeg: bytes


class Match(Struct, tag=True):
    jpeg: bytes
    points: Points


class Age(Struct, tag=True):
    """Answered by one `Rendered` for each age of each lifestyle."""

    jpeg: bytes
    mesh: bytes
    subject: Subject
    seed: int
    ages: list[int]
    lifestyles: list[Lifestyle]


class Detected(Struct, tag=True):
    points: Points


class Matched(Struct, tag=True):
    mesh: bytes  # float32, (468, 3)


class Rendered(Struct, tag=True):
    sequence: int
    age: int
    jpeg: bytes | None  # None for the photo unchanged


class Failed(Struct, tag=True):
    """The last answer to a task that cannot be done."""


Task = Detect | Match | Age
Answer = Detected | Matched | Rendered | Failed


def framed(message: Task | Answer) -> bytes:
    body = msgspec.msgpack.encode(message)
    return LENGTH.pack(len(body)) + body
