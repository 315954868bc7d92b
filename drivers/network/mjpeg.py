"""Cuts JPEG pictures from a stream of bytes.

Cameras frame MJPEG loosely: boundaries are missing or misspelt, and lengths and types are wrong.
So only the pictures' own markers are read, and whatever lies between two pictures is skipped.
"""

import re
from collections.abc import Iterable, Iterator

from drivers.frame import CameraError

MAX_PICTURE_BYTES = 16 << 20
START = b"\xff\xd8\xff"
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # all but those inside the coded pixels
_START_OF_IMAGE, _END_OF_IMAGE, _START_OF_SCAN = 0xD8, 0xD9, 0xDA


def pictures(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each picture as soon as its end has arrived. One without an end waits for the next."""
    buffer = bytearray()
    position, has_pixels = 0, False  # The position is 0 until a picture has started.
    for chunk in chunks:
        buffer += chunk
        while True:
            if not position:
                start = buffer.find(START)
                del buffer[: start if start >= 0 else -2]
                if start < 0:
                    break
                position, has_pixels = 2, False
            if not (found := _MARKER.search(buffer, position)):
                position = max(position, len(buffer) - 1)
                break
            position, marker = found.start(), buffer[found.end() - 1]
            if marker in (_START_OF_IMAGE, _END_OF_IMAGE):
                end = position + 2 * (marker == _END_OF_IMAGE)
                if has_pixels:
                    yield bytes(memoryview(buffer)[:end])
                del buffer[:end]
                position = 0
            elif position + 4 > len(buffer):
                break
            else:
                # A segment is skipped whole, as it may hold a thumbnail with markers of its own.
                position += 2 + int.from_bytes(buffer[position + 2 : position + 4])
                has_pixels |= marker == _START_OF_SCAN
        if len(buffer) > MAX_PICTURE_BYTES:
            raise CameraError(f"it sends a picture of over {MAX_PICTURE_BYTES >> 20} MB")
    if position and has_pixels:
        yield bytes(buffer)
