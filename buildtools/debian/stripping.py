"""Cuts what is never loaded out of a shared library: symbols, debug information and padding.

`strip` would need a build for each architecture, and leaves the megabytes of padding that the
wheels' own repair step adds. No loaded byte changes, and neither does any address: see elf(5).
"""

import struct

_MAGIC = b"\x7fELF\x02\x01"  # 64 bits, little-endian
_SEGMENT = struct.Struct("<IIQQQQQQ")
_OFFSET, _FILE_SIZE, _ALIGNMENT = 2, 5, 7  # among a segment's fields
_PAGE = 1 << 16  # the largest of any arm64 kernel


def stripped(library: bytes) -> bytes:
    """Anything but a 64-bit ELF file comes back unchanged."""
    if not library.startswith(_MAGIC):
        return library
    (table,), (count,) = (
        struct.unpack_from("<Q", library, 32),
        struct.unpack_from("<H", library, 56),
    )
    table_end = table + count * _SEGMENT.size
    segments = [list(each) for each in _SEGMENT.iter_unpack(library[table:table_end])]
    spans = [(s[_OFFSET], s[_OFFSET] + s[_FILE_SIZE]) for s in segments]

    kept, reached = bytearray(), 0
    moved = {}  # each new offset, by the old one
    for start, end in sorted([(0, 64), (table, table_end), *spans]):
        # A segment must keep its place within a page, so only whole pages go.
        reached += max(start - reached, 0) // _PAGE * _PAGE
        moved[start] = start - (reached - len(kept))
        kept += library[reached:end]
        reached = max(reached, end)

    for index, segment in enumerate(segments):
        segment[_OFFSET] = moved[segment[_OFFSET]]
        segment[_ALIGNMENT] = min(segment[_ALIGNMENT], _PAGE)
        _SEGMENT.pack_into(kept, moved[table] + index * _SEGMENT.size, *segment)
    struct.pack_into("<QQ", kept, 32, moved[table], 0)  # and there is no table of sections
    struct.pack_into("<HH", kept, 60, 0, 0)
    return bytes(kept)
