"""Wall-clock time. It may step by years, so no timeout or deletion relies on it alone."""

import time


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def wall_ms(monotonic: float) -> int:
    """The wall-clock time of a recent moment on the monotonic clock."""
    return now_ms() - round((time.monotonic() - monotonic) * 1000)


def iso(unix_ms: int) -> str:
    """Such as 2026-04-05T18:18:23Z."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(unix_ms // 1000))
