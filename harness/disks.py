"""Small real file systems, and ways to fill them. It needs root."""

import itertools
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# It takes every byte within a millisecond of its being freed, and ends with its parent.
_FILLER = """
import os, select, sys
file, is_full = os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_APPEND), False
while not select.select([0], [], [], 0.001 * is_full)[0]:
    try:
        while True:
            os.write(file, bytes(1024))
    except OSError:
        if not is_full:
            print(flush=True)
        is_full = True
"""


@contextmanager
def small_disk(path: Path, megabytes: int = 16) -> Iterator[Path]:
    """A tmpfs, or ext4 on a loop device if the variable LIMEN_TEST_DISK is `ext4`."""
    path.mkdir()
    source = ["-t", "tmpfs", "-o", f"size={megabytes}m,nr_inodes=200", "tmpfs"]
    if os.environ.get("LIMEN_TEST_DISK") == "ext4":
        image, size = str(path.with_suffix(".img")), f"{megabytes + 8}M"
        options = ["-q", "-b", "4096", "-m", "0", "-N", "200"]
        subprocess.run(["mkfs.ext4", *options, image, size], check=True, capture_output=True)
        source = ["-o", "loop", image]
    with _mounted(source, path):
        yield path


@contextmanager
def after_power_cut(disk: Path) -> Iterator[Path]:
    """A copy of what has reached the device. A tmpfs has none, so there it shows only a crash."""
    copy = disk.with_name(f"{disk.name}-after")
    if (image := disk.with_suffix(".img")).exists():
        copy.mkdir()
        with _mounted(["-o", "loop", str(shutil.copy(image, copy.with_suffix(".img")))], copy):
            yield copy
    else:
        subprocess.run(["cp", "--archive", disk, copy], check=True)
        yield copy


@contextmanager
def _mounted(source: list[str], path: Path) -> Iterator[None]:
    subprocess.run(["mount", *source, path], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", path], check=True)


@contextmanager
def kept_full(disk: Path) -> Iterator[None]:
    command = [sys.executable, "-S", "-c", _FILLER, str(disk / "filler")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as filler:
        assert filler.stdout is not None
        assert filler.stdout.readline()
        yield
    (disk / "filler").unlink()


def use_up_inodes(disk: Path) -> None:
    with suppress(OSError):
        for number in itertools.count():
            (disk / f"filler{number}").touch()


def holds(disk: Path, content: bytes) -> bool:
    """Another process reads the files, as closing one here would drop SQLite's locks on it."""
    files = [path for path in disk.iterdir() if path.is_file() and path.name != "filler"]
    return content in subprocess.run(["cat", *files], capture_output=True, check=True).stdout
