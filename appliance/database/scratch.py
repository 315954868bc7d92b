"""Temporary folders, which a crash may leave behind and a later start clears."""

import fcntl
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from appliance.database.folder import flocked

_SCRATCH = ".limen-partial-"


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A new folder for the block.

    It is locked meanwhile, so that nobody takes it for a leftover.
    """
    clear_scratch(folder)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as name, ExitStack() as held:
        with suppress(OSError):  # Not every file system has locks.
            held.enter_context(flocked(Path(name), fcntl.LOCK_SH))
        yield Path(name)


def clear_scratch(folder: Path) -> None:
    """Removes what a crash or a power cut has left, which may be a whole database."""
    for leftover in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError), flocked(leftover, fcntl.LOCK_EX | fcntl.LOCK_NB):
            shutil.rmtree(leftover)
