"""Reads from a JPEG's segments what it would cost to decode, without decoding any of it.

A file's size says little: a few bytes can ask for one more pass over a hundred megapixels.
"""

import re
from dataclasses import dataclass, field

MAX_SEGMENTS = 4096

# Like libjpeg, this passes over coded data, restart markers, padding and junk.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_SOI, _EOI, _SOS = 0xD8, 0xD9, 0xDA
_PROGRESSIVE, _ARITHMETIC, _LOSSLESS = (0xC2, 0xCA), (0xC9, 0xCA), (0xC3, 0xCB)
_FRAMES = (0xC0, 0xC1, *_PROGRESSIVE, *_ARITHMETIC, *_LOSSLESS)
_OTHER_SEGMENTS = (0xC4, 0xCC, 0xDB, 0xDC, 0xDD, *range(0xE0, 0xF0), 0xFE)
_ARITHMETIC_WEIGHT = 8  # It is slow even where a scan has no data.
_MAX_JUNK_BYTES = 1 << 16  # before the first scan, where Pillow reads it a byte at a time


@dataclass
class JpegCost:
    """What the segments ask of a decoder. Unless it `is_complete`, the rest may ask for more."""

    size: tuple[int, int] = (0, 0)
    segments: int = 0
    scans: int = 0
    samples_scanned: int = 0  # by all scans together, which the time depends on
    samples_held: int = 0  # at two bytes each: a file of several scans is unpacked whole
    is_complete: bool = False
    _frame: int = 0  # its marker
    _components: list[tuple[int, int]] = field(default_factory=list)  # each an id and its samples

    @property
    def is_lossless(self) -> bool:
        return self._frame in _LOSSLESS

    def add_frame(self, marker: int, body: bytes) -> None:
        ids, factors = body[6::3], [(each >> 4) * (each & 15) for each in body[7::3]]
        if self._frame or not 0 < len(ids) == len(factors) <= 4 or not all(factors):
            raise ValueError("a second or malformed frame header")
        self._frame = marker
        self.size = width, height = int.from_bytes(body[3:5]), int.from_bytes(body[1:3])
        samples = [width * height * factor // max(factors) for factor in factors]
        self._components = list(zip(ids, samples, strict=True))

    def add_scan(self, body: bytes) -> None:
        if not self._frame:
            raise ValueError("a scan before the frame header")
        ids = body[1:-3:2]
        self.scans += 1
        if self.scans == 1 and self._frame not in _PROGRESSIVE:
            self.is_complete = len(ids) >= len(self._components)  # A decoder reads no other scan.
        if not self.is_complete:
            self.samples_held = sum(samples for _, samples in self._components)
        scanned = sum(samples for each, samples in self._components if each in ids)
        self.samples_scanned += scanned * (_ARITHMETIC_WEIGHT if self._frame in _ARITHMETIC else 1)


def measure(data: bytes) -> JpegCost:
    """`data` may be only the start of a file. Raises `ValueError` if it is malformed.

    It stops at the first segment beyond `MAX_SEGMENTS`.
    """
    cost, position, junk = JpegCost(), 2, 0
    while not cost.is_complete and cost.segments <= MAX_SEGMENTS:
        found = _MARKER.search(data, position)
        if not cost.scans:
            junk += (found.start() if found else len(data)) - position
            if junk > _MAX_JUNK_BYTES:
                raise ValueError("junk among the segments")
        if found is None:
            break
        marker, position = found[0][1], found.end()
        cost.segments += 1
        if marker in (_SOI, _EOI):
            cost.is_complete = cost.scans > 0
            continue
        end = position + max(2, int.from_bytes(data[position : position + 2]))
        if end > len(data):
            break
        body, position = data[position + 2 : end], end
        if marker == _SOS:
            cost.add_scan(body)
        elif cost.scans:
            continue
        elif marker in _FRAMES:
            cost.add_frame(marker, body)
        elif marker not in _OTHER_SEGMENTS:
            raise ValueError("an unknown marker")
    return cost
