"""Keeps the disk blocks of SQLite's write-ahead log and of its index, so that nobody takes them.

Space that is given back to a full disk may be gone at once. So the log is allocated in advance,
and is overwritten instead of truncated. SQLite unlinks both files when its last connection closes,
so each has a second name, under which it waits for the next start.
"""

import fcntl
import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Self

from appliance.database.folder import is_full, sync

LOG_BYTES = 4 << 20  # about the size at which SQLite starts the log over
_CHUNK = 1 << 16
# From SQLite's description of its file formats.
_LOG_HEADER, _FRAME_HEADER = struct.Struct(">8xI4x8s8x"), struct.Struct(">8x8s8x")
# Every connection holds a shared lock on these bytes of each file.
_DATABASE_IN_USE, _INDEX_IN_USE = range(0x40000000, 0x40000200), range(128, 129)


class LogFiles:
    """The `-wal` and `-shm` files of one database, and their second names."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._log, self._index = Path(f"{database}-wal"), Path(f"{database}-shm")
        self._spares = {
            self._log: database.with_name(f"reserve-{database.name}.wal"),
            self._index: database.with_name(f"reserve-{database.name}.shm"),
        }
        self._held = ExitStack()

    def open(self) -> Self:
        """Call this before connecting, in a process that has no connection to the database."""
        is_tight = is_full(self._database.parent)
        if is_tight:
            self._remove_stubs()
        self._put_back()
        if is_tight:
            self._pin_index()
        return self

    def _remove_stubs(self) -> None:
        """A program that has failed to open the database leaves empty files in the way."""
        with suppress(OSError), self._database.open("r+b") as database:
            _lock(database, fcntl.F_WRLCK, _DATABASE_IN_USE)
            for path, spare in self._spares.items():
                # The index holds nothing that lasts. A log that is not empty may.
                is_stub = path.exists() and (path == self._index or not path.stat().st_size)
                if is_stub and not spare.samefile(path):
                    path.unlink()

    def _put_back(self) -> None:
        for path, spare in self._spares.items():
            with suppress(OSError), _emptied(spare) as is_free:
                if is_free and not path.exists():
                    try:
                        os.link(spare, path)
                    except FileExistsError:
                        continue
                    except OSError:  # On tmpfs, even a link takes an inode.
                        spare.rename(path)
                    sync(path.parent)

    def _pin_index(self) -> None:
        """The first connection resets the index by truncating it, and may not get the blocks back.

        This resets it in place, under the same lock, so that SQLite takes itself for the second.
        """
        with suppress(OSError):
            # It stays open, as closing it would drop this process's locks, which are SQLite's.
            index = self._held.enter_context(self._index.open("r+b", buffering=0))
            _lock(index, fcntl.F_WRLCK, _INDEX_IN_USE)
            try:
                _zero(index, 0)
            except OSError:
                _lock(index, fcntl.F_UNLCK, _INDEX_IN_USE)
                raise
            _lock(index, fcntl.F_RDLCK, _INDEX_IN_USE)

    def allocate(self) -> None:
        """Call this in a write transaction. Raises `OSError` if there is no room."""
        with self._log.open("r+b") as log:
            os.posix_fallocate(log.fileno(), 0, LOG_BYTES)
        for path, spare in self._spares.items():
            if not (spare.exists() and spare.samefile(path)):
                spare.unlink(missing_ok=True)
                with suppress(PermissionError):  # Not every file system has links.
                    os.link(path, spare)

    def salt(self) -> bytes:
        """It marks the log's current frames, and changes whenever the log starts over."""
        with self._log.open("rb") as log:
            return _header(log)[1]

    def erase_old_frames(self) -> None:
        """Call this in a write transaction. It erases all from before the log started over."""
        with self._log.open("r+b", buffering=0) as log:
            (page_size, salt), end = _header(log), _LOG_HEADER.size
            frame = _FRAME_HEADER.size + page_size
            while len(found := log.read(frame)) == frame:
                if _FRAME_HEADER.unpack_from(found) != (salt,):
                    break
                end += frame
            if log.seek(0, os.SEEK_END) > (size := max(end, LOG_BYTES)):
                log.truncate(size)
            _zero(log, end)

    def close(self) -> None:
        """Call this after disconnecting."""
        self._held.close()
        with suppress(OSError), _emptied(self._spares[self._log]):
            pass


@contextmanager
def _emptied(spare: Path) -> Iterator[bool]:
    """Says whether no database has the file. If so, it is all zeros, and ours for the block."""
    if spare.stat().st_nlink > 1:
        yield False
        return
    with spare.open("r+b", buffering=0) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        # Another process may have put it back meanwhile.
        if is_free := spare.stat().st_nlink == 1:
            _zero(file, 0)
        yield is_free


def _header(log: IO[bytes]) -> tuple[int, bytes]:
    page_size, salt = _LOG_HEADER.unpack(log.read(_LOG_HEADER.size).ljust(_LOG_HEADER.size, b"\0"))
    return page_size, salt


def _zero(file: IO[bytes], start: int) -> None:
    """Writes only where it must, to spare the SD card."""
    descriptor = file.fileno()
    while chunk := os.pread(descriptor, _CHUNK, start):
        if chunk != (zeros := bytes(len(chunk))):
            os.pwrite(descriptor, zeros, start)
        start += len(chunk)
    os.fdatasync(descriptor)


def _lock(file: IO[bytes], kind: int, span: range) -> None:
    # A lock of the open file, because SQLite does not see the ordinary locks of its own process.
    request = struct.pack("hhqqi4x", kind, os.SEEK_SET, span.start, len(span), 0)
    fcntl.fcntl(file, fcntl.F_OFD_SETLK, request)
