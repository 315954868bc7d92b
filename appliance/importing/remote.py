"""The files of an import that stay with a browser, which sends only the parts that are asked for.

So the device finds the people in a Zip of any size, and never holds a photo that it does not enrol.
"""

import io
import os
from collections.abc import Iterable
from functools import partial
from typing import IO, Annotated, cast

from msgspec import Meta, Struct

from appliance.errors import TooLarge
from appliance.importing.entries import File, Folder

MAX_PARTS_BYTES = 5 << 20
_MARGIN = 66 << 10  # A Zip's directory is found within its last 64 kB.
Count = Annotated[int, Meta(ge=0, le=1 << 50)]


class FilePart(Struct):
    """The bytes of a file from `offset` on."""

    offset: Count
    data: bytes


class ListedFile(Struct):
    """A file that the caller has. `path` has `/` between folders."""

    path: str
    size: Count
    parts: Annotated[list[FilePart], Meta(max_length=64)] = []


class NeededPart(Struct):
    """A part of a file that the device must see before it can go on."""

    path: str
    offset: int
    size: int


class PartMissing(Exception):
    """A read has reached bytes that the caller has not sent."""

    def __init__(self, needed: NeededPart) -> None:
        self.needed = needed


def folder_of(listed: Iterable[ListedFile]) -> Folder:
    """Reading one of its files may raise `PartMissing`."""
    folder = Folder("", "")
    folder.fill(File(each.path, each.path, each.size, partial(_opened, each)) for each in listed)
    return folder


def _opened(listed: ListedFile) -> IO[bytes]:
    return cast(IO[bytes], _SparseFile(listed))


class _SparseFile(io.RawIOBase):
    """Reads a file of which only some parts are here."""

    def __init__(self, listed: ListedFile) -> None:
        self._listed, self._position = listed, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        start = (0, self._position, self._listed.size)[whence]
        if start + offset < 0:
            raise OSError(0, "The place is before the file's start")
        self._position = start + offset
        return self._position

    def read(self, size: int = -1) -> bytes:
        start, whole = self._position, self._listed.size
        end = whole if size < 0 else min(start + size, whole)
        if end <= start:
            return b""
        for part in self._listed.parts:
            if part.offset <= start and end <= part.offset + len(part.data):
                self._position = end
                return part.data[start - part.offset : end - part.offset]
        start, end = max(0, start - _MARGIN), min(whole, end + _MARGIN)
        if end - start + sum(len(part.data) for part in self._listed.parts) > MAX_PARTS_BYTES:
            raise TooLarge("The list of files is too long for the console. Use `limen enroll`.")
        raise PartMissing(NeededPart(self._listed.path, start, end - start))
