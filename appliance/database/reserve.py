"""What lets the database delete, and erase what it has deleted, with no byte free on the disk.

Three things are allocated in good times, and never given back: the log (see log_files.py), each
page that a commit adds to the database, and some spare pages, as rows of zeros in `reserve`.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import peewee

from appliance.database.log_files import LogFiles

# Spare pages have the keys from 1 up. The row 0 says that free pages hold deleted bytes, and the
# rows below 0 are overwriting those.
_SPARE_ROWS, _SPARE_PAGES = 8, 32
_WIPED_AT_ONCE = 256  # pages, which must fit in the log
_CHECKPOINT_MS = 500  # Every write waits behind a checkpoint.


class Reserve:
    """Works on the writing connection, in its thread."""

    def __init__(self, path: Path, connection: peewee.SqliteDatabase) -> None:
        self.log_files = LogFiles(path)
        self._path, self._connection = path, connection
        self._file: IO[bytes] | None = None

    def fill(self) -> None:
        with self.transaction():
            self.log_files.allocate()
            for key in range(1, _SPARE_ROWS + 1):
                self._put_zeros("INSERT OR IGNORE", key, _SPARE_PAGES)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """A write transaction that commits only if the database's file has room for its pages.

        Otherwise they would stay in the log, which could never start over.
        """
        with self._connection.atomic("IMMEDIATE"):
            yield
            size = self._connection.pragma("page_count") * self._connection.pragma("page_size")
            if size > (present := self._path.stat().st_size):
                # It stays open, as closing it would drop this process's locks, which are SQLite's.
                self._file = self._file or self._path.open("r+b", buffering=0)
                os.posix_fallocate(self._file.fileno(), present, size - present)

    @contextmanager
    def drawn_on(self, *, erase_later: bool) -> Iterator[None]:
        """A write transaction that has the whole log, and some free pages.

        With `erase_later`, the pages that it frees do not pass through the log. So it can delete
        far more than the log holds, and `scrub` overwrites the pages afterwards.
        """
        self._checkpoint()
        if self._connection.pragma("freelist_count") < _SPARE_PAGES:
            self._connection.execute_sql(
                "DELETE FROM reserve WHERE key > 0 AND key = (SELECT max(key) FROM reserve)"
            )
        # SQLite's temporary files may be on the same disk.
        with (
            self._pragma("temp_store", "memory"),
            self._pragma("secure_delete", "fast" if erase_later else "on"),
            self.transaction(),
        ):
            yield
            if erase_later:
                self._put_zeros("REPLACE", 0, 0)

    def scrub(self) -> bool:
        """Erases deleted bytes from free pages and the log. False if a long read is in the way."""
        if self._keys("key = 0") and not self._wipe_free_pages():
            return False
        if not self._checkpoint():
            return False
        salt = self.log_files.salt()
        # Only a write starts the log over, and this is the smallest.
        with self.transaction():
            self._connection.pragma("user_version", self._connection.pragma("user_version"))
        with self.transaction():
            if has_started_over := self.log_files.salt() != salt:
                self.log_files.erase_old_frames()
        return has_started_over

    def close(self) -> None:
        """Call this after disconnecting."""
        if self._file:
            self._file.close()
        self.log_files.close()

    def _wipe_free_pages(self) -> bool:
        """Fills them with rows of zeros, a part at a time, and then frees them again."""
        is_done = False
        while not is_done:
            if not self._checkpoint():
                return False
            with self._pragma("temp_store", "memory"), self.transaction():
                free = self._connection.pragma("freelist_count")
                # A new row may need pages of the table too. The row 0 takes exactly the rest.
                if is_done := free < _WIPED_AT_ONCE + 8:
                    self._put_zeros("REPLACE", 0, free)
                else:
                    self._put_zeros("INSERT", self._keys("key <= 0")[0] - 1, _WIPED_AT_ONCE)
        with self._pragma("secure_delete", "fast"):
            for key in self._keys("key <= 0"):
                self._checkpoint()
                self._connection.execute_sql("DELETE FROM reserve WHERE key = ?", (key,))
        return True

    def _put_zeros(self, verb: str, key: int, pages: int) -> None:
        # An overflow page begins with 4 bytes of its own. The remainder lies in the table's page.
        size = pages * (self._connection.pragma("page_size") - 4) + 600
        self._connection.execute_sql(f"{verb} INTO reserve VALUES (?, zeroblob(?))", (key, size))

    def _keys(self, condition: str) -> list[int]:
        query = f"SELECT key FROM reserve WHERE {condition} ORDER BY key"
        return [key for (key,) in self._connection.execute_sql(query)]

    def _checkpoint(self) -> bool:
        """Copies the log to the database, so that the next write starts the log over."""
        with self._pragma("busy_timeout", _CHECKPOINT_MS):
            ((is_busy, _, _),) = self._connection.execute_sql("PRAGMA wal_checkpoint(RESTART)")
        return not is_busy

    @contextmanager
    def _pragma(self, name: str, value: object) -> Iterator[None]:
        before = self._connection.pragma(name)
        self._connection.pragma(name, value)
        try:
            yield
        finally:
            self._connection.pragma(name, before)
