"""Runs a service under a cap on its memory, where this machine allows a cgroup to be made."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def memory_cap(mb: int) -> Iterator[tuple[str, ...]]:
    """Gives the words to put before a command, or none if there can be no cap.

    The cgroup lies inside this process's own, so every limit on that still holds.
    """
    own = Path("/proc/self/cgroup").read_text()
    if found := re.search(r"^\d+:memory:/(.*)$", own, re.M):
        parent, limit = Path("/sys/fs/cgroup/memory", found[1]), "memory.limit_in_bytes"
    else:
        parent, limit = Path("/sys/fs/cgroup", own.rpartition("0::/")[2].strip()), "memory.max"
    group = parent / f"limen-bench-{os.getpid()}"
    with ExitStack() as made:
        prefix: tuple[str, ...] = ()
        with suppress(OSError):
            group.mkdir()
            made.callback(group.rmdir)
            with (group / limit).open("r+") as file:
                file.write(str(mb * 1_000_000))
            prefix = ("sh", "-c", 'echo $$ > "$0" && exec "$@"', str(group / "cgroup.procs"))
        yield prefix
