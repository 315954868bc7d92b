"""Finds the tracebacks in services' logs, so that each can fail the test that caused it."""

import re
import time
from contextlib import suppress
from pathlib import Path

import psutil

_CRASH = re.compile(r"Traceback \(most recent call last\)|Fatal Python error")
_ENTRY_START = re.compile(r"^(?=\d{4}-\d\d-\d\d \d\d:)", re.MULTILINE)
_SETTLE_SECONDS = 1.0
_watched: set["LogWatcher"] = set()


class LogWatcher:
    """Reads what one run of a service adds to its log, and keeps the entries with a traceback."""

    def __init__(self, path: Path, start: int, pid: int) -> None:
        self._path, self._offset = path, start
        self._process: psutil.Process | None = psutil.Process(pid)
        self._found: list[str] = []
        _watched.add(self)

    @property
    def is_open(self) -> bool:
        return self._process is not None

    def take(self, naming: str = "") -> list[str]:
        """The tracebacks that hold `naming`. Each is given out only once."""
        self._read()
        taken = [entry for entry in self._found if naming in entry]
        self._found = [entry for entry in self._found if naming not in entry]
        return taken

    def close(self) -> None:
        """For when the service has ended. Its folder may be gone by the end of the test."""
        self._read()
        self._process = None

    def _read(self) -> None:
        if self._process is None:
            return
        _wait_until_idle(self._process)
        with suppress(FileNotFoundError), self._path.open("rb") as log:
            log.seek(self._offset)
            lines = b"".join(log.read().rpartition(b"\n")[:2])
            self._offset += len(lines)
            entries = _ENTRY_START.split(lines.decode(errors="replace"))
            self._found += filter(_CRASH.search, entries)


def unexpected_tracebacks() -> list[str]:
    """Those of all services that have appeared since the last call, and that nobody has taken."""
    found = [entry for watcher in _watched for entry in watcher.take()]
    _watched.difference_update([watcher for watcher in _watched if not watcher.is_open])
    return found


def _wait_until_idle(process: psutil.Process) -> None:
    """A handler may fail just after its answer has gone out, when its test is already over."""
    deadline = time.monotonic() + _SETTLE_SECONDS
    with suppress(psutil.Error):
        while process.status() == psutil.STATUS_RUNNING and time.monotonic() < deadline:
            time.sleep(0.002)
