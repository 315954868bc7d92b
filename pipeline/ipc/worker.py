"""What the background workers share: a low priority, and tasks that come over a socket."""

import os
import socket
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

LENGTH = struct.Struct("!I")


class WorkerConfig(msgspec.Struct):
    """Tells a new worker on which socket its tasks arrive."""

    socket: int  # an inherited descriptor
    niceness: int = 0  # for a program that runs at more than one priority


def framed(message: object) -> bytearray:
    """Each message is msgpack, with a length prefix."""
    frame = bytearray(LENGTH.size)
    msgspec.msgpack.Encoder().encode_into(message, frame, LENGTH.size)
    LENGTH.pack_into(frame, 0, len(frame) - LENGTH.size)
    return frame


def lower_priority(niceness: int) -> None:
    os.nice(niceness)
    # Where the kernel shares time between sessions first, only the session's niceness counts.
    # And if memory runs out, this is the process to lose.
    for name, value in (("autogroup", str(niceness)), ("oom_score_adj", "1000")):
        with suppress(OSError):
            Path("/proc/self", name).write_text(value)


def serve(config: WorkerConfig, tasks: Any, answer: Callable[[Any], Iterable[object]]) -> None:
    """Sends the answers to each task, until main closes the socket. `tasks` is their type."""
    decoder = msgspec.msgpack.Decoder(tasks)
    with socket.socket(fileno=config.socket) as connection, connection.makefile("rb") as incoming:
        while header := incoming.read(LENGTH.size):
            for each in answer(decoder.decode(incoming.read(*LENGTH.unpack(header)))):
                connection.sendall(framed(each))
