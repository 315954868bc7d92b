"""Cuts JPEG pictures from a stream of bytes.

Cameras frame MJPEG loosely: boundaries are missing or misspelt, and lengths and types are wrong.
So the pictures' own markers decide, and a declared length is used only while it has been right.
"""

import re
from collections.abc import Iterable, Iterator

from drivers.frame import CameraError

MAX_PICTURE_BYTES = 16 << 20
START = b"\xff\xd8\xff"
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # all but those inside the coded pixels
_LENGTH, _HEAD_BYTES = re.compile(rb"length: *([0-9]{1,7})\s", re.I), 256
_START_OF_IMAGE, _END_OF_IMAGE, _START_OF_SCAN = 0xD8, 0xD9, 0xDA


def pictures(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each picture as soon as its end has arrived. One without an end waits for the next."""
    splitter = _Splitter()
    for chunk in chunks:
        splitter.buffer += chunk
        while (picture := splitter.next_picture()) is not None:
            yield picture
        if len(splitter.buffer) > MAX_PICTURE_BYTES:
            raise CameraError(f"it sends a picture of over {MAX_PICTURE_BYTES >> 20} MB")
    if splitter.has_pixels:
        yield bytes(splitter.buffer)


class _Splitter:
    """Holds the bytes that have arrived, and how far they have been read."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self.has_pixels = False
        self._position = 0  # It is 0 until a picture has started.
        self._declared = 0  # as the length of this picture
        self._declares_truly = False  # of the last one

    def next_picture(self) -> bytes | None:
        while self._position or self._find_start():
            if not (end := self._find_end()):
                return None
            picture = bytes(memoryview(self.buffer)[:end]) if self.has_pixels else None
            del self.buffer[:end]
            self._position, self.has_pixels = 0, False
            self._declares_truly = picture is not None and end == self._declared
            if picture:
                return picture
        return None

    def _find_start(self) -> bool:
        if (start := self.buffer.find(START)) < 0:
            del self.buffer[:-_HEAD_BYTES]
            return False
        length = _LENGTH.search(self.buffer, max(0, start - _HEAD_BYTES), start)
        self._position, self._declared = 2, int(length[1]) if length else 0
        del self.buffer[:start]
        return True

    def _find_end(self) -> int | None:
        buffer = self.buffer
        # Reading every byte is a quarter of a sleeping camera's work.
        if self._declares_truly and self._declared:
            if len(buffer) < self._declared:
                return None
            if buffer.endswith(b"\xff\xd9", 0, self._declared):
                self.has_pixels = True
                return self._declared
        while found := _MARKER.search(buffer, self._position):
            self._position, marker = found.start(), buffer[found.end() - 1]
            if marker in (_START_OF_IMAGE, _END_OF_IMAGE):
                return self._position + 2 * (marker == _END_OF_IMAGE)
            if self._position + 4 > len(buffer):
                return None
            # A segment is skipped whole, as it may hold a thumbnail with markers of its own.
            self._position += 2 + int.from_bytes(buffer[self._position + 2 : self._position + 4])
            self.has_pixels |= marker == _START_OF_SCAN
        self._position = max(self._position, len(buffer) - 1)
        return None
