import shutil
import struct
import subprocess
import sys
from pathlib import Path

import av

from buildtools.debian.stripping import stripped


def loaded_parts(library):
    """The address, place within a page, and content of each segment that does not hold a header."""
    (table,), (count,) = (
        struct.unpack_from("<Q", library, 32),
        struct.unpack_from("<H", library, 56),
    )
    blanked = bytearray(library)
    blanked[:64], blanked[table : table + 56 * count] = bytes(64), bytes(56 * count)
    segments = struct.iter_unpack("<IIQQQQQQ", library[table : table + 56 * count])
    return [
        (at, start % 65536, blanked[start : start + n]) for _, _, start, at, _, n, _, _ in segments
    ]


def test_stripped_libraries_are_smaller_have_the_same_segments_and_still_load(tmp_path):
    saved = 0
    for name in ("av", "av.libs"):
        shutil.copytree(Path(av.__file__).parents[1] / name, tmp_path / name)
    for path in tmp_path.rglob("*.so*"):
        path.write_bytes(after := stripped(before := path.read_bytes()))
        assert loaded_parts(after) == loaded_parts(before), path
        saved += len(before) - len(after)
    script = "import av; print(av.__file__, av.Codec('h264').name)"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert (printed, saved > 10e6) == (f"{tmp_path}/av/__init__.py h264\n", True)


def test_other_files_stay_as_they_are():
    assert stripped(b"INPUT(libc.so.6)") == b"INPUT(libc.so.6)"
