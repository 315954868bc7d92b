"""What every child process does first: read its config, and arrange to die with its parent."""

import ctypes
import fcntl
import os
import select
import signal
import sys
import threading
from contextlib import suppress
from typing import TypeVar

import msgspec

Config = TypeVar("Config")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def read_config(kind: type[Config]) -> Config:
    """Read this process's config, and tie its life to that of its parent.

    The config comes as one line on standard input, which keeps passwords out of process lists. The
    parent then holds the pipe open. When it dies, the kernel kills this process, even a hung one.
    """
    line = sys.stdin.buffer.readline()
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(0, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(0, fcntl.F_SETFL, fcntl.fcntl(0, fcntl.F_GETFL) | os.O_ASYNC)
    if select.select([0], [], [], 0)[0]:
        sys.exit(0)  # The parent died before the signal was set up.
    threading.excepthook = _die_with_thread
    return msgspec.json.decode(line, type=kind)


def give_back_large_blocks() -> None:
    """After one large photo, glibc would raise these limits and keep the freed pixels for good."""
    with suppress(AttributeError):  # It is another C library.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 8 << 20)


def _die_with_thread(failure: threading.ExceptHookArgs) -> None:
    threading.__excepthook__(failure)
    os._exit(1)
