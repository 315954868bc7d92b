"""Small JPEGs that ask much of a decoder, which fills in whatever data a scan lacks."""

import struct

_END = b"\xff\xd9"
BASELINE, PROGRESSIVE, LOSSLESS, ARITHMETIC = 0xC0, 0xC2, 0xC3, 0xCA


def segment(marker: int, body: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def _head(frame: int, size: tuple[int, int], components: int) -> bytes:
    described = b"".join(bytes([each + 1, 0x11, 0]) for each in range(components))
    one_code = b"\1" + bytes(16)
    return (
        b"\xff\xd8"
        + segment(0xDB, b"\0" + b"\1" * 64)
        + segment(frame, struct.pack("!BHHB", 8, size[1], size[0], components) + described)
        + segment(0xC4, b"\0" + one_code + b"\x10" + one_code)
    )


def _scan(component: int, first: int, last: int) -> bytes:
    return segment(0xDA, bytes([1, component + 1, 0, first, last, 0])) + b"\0"


def with_scans(size: tuple[int, int], scans: int, frame: int = PROGRESSIVE) -> bytes:
    """A grey picture, over which the decoder passes `scans` times."""
    return _head(frame, size, 1) + _scan(0, 0, 0) + _scan(0, 1, 63) * (scans - 1) + _END


def scan_per_component(size: tuple[int, int], components: int) -> bytes:
    """It is not progressive, and yet it is unpacked whole."""
    scans = b"".join(_scan(each, 0, 63) for each in range(components))
    return _head(BASELINE, size, components) + scans + _END
