"""What main tells a running capture process, through shared memory.

Unlike a message, it cannot be lost, and it is there for each new run. The first byte says whether
every frame is wanted. The areas to ignore follow, as JSON that ends in a zero.
"""

import mmap
import os
from contextlib import suppress
from pathlib import Path

import msgspec

from pipeline.zones.areas import Areas

_BYTES = 1 << 15


class ControlWriter:
    """Main's side. Once it is closed, it does nothing."""

    def __init__(self) -> None:
        self._descriptor = os.memfd_create("limen-control")
        os.ftruncate(self._descriptor, _BYTES)
        self._memory = mmap.mmap(self._descriptor, _BYTES)
        self.address = f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def want_every_frame(self, is_wanted: bool) -> None:
        if not self._memory.closed:
            self._memory[0] = is_wanted

    def ignore(self, areas: Areas) -> None:
        if not self._memory.closed:
            data = msgspec.json.encode(areas) + b"\0"
            self._memory[1 : 1 + len(data)] = data

    def close(self) -> None:
        self._memory.close()
        os.close(self._descriptor)


class ControlReader:
    """The capture process's side."""

    def __init__(self, address: str) -> None:
        with Path(address).open("rb") as file:
            self._memory = mmap.mmap(file.fileno(), _BYTES, access=mmap.ACCESS_READ)
        self._text = b""
        self._ignored: Areas = ()

    def is_every_frame_wanted(self) -> bool:
        return self._memory[0] != 0

    def ignored(self) -> Areas:
        if (text := self._memory[1 : self._memory.find(b"\0", 1)]) != self._text:
            with suppress(msgspec.DecodeError):  # It is being written.
                self._text, self._ignored = text, msgspec.json.decode(text, type=Areas)
        return self._ignored
