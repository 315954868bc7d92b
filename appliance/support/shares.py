"""Tells work for the public from the device's own, so that the public cannot take the door's share.

The public is everyone without a role on the device: anonymous callers, and the accounts of April
and the store. It is a context variable, so it follows a request into its transactions and threads.
"""

from contextlib import AbstractAsyncContextManager, nullcontext
from contextvars import ContextVar

import trio

_is_public = ContextVar("is_public", default=False)
_PUBLIC_THREADS = trio.CapacityLimiter(4)


def is_public() -> bool:
    return _is_public.get()


def mark_public() -> None:
    """For the rest of this task."""
    _is_public.set(True)


def thread_limiter() -> trio.CapacityLimiter | None:
    """For `run_sync`. Trio's own pool of threads is left to the door."""
    return _PUBLIC_THREADS if is_public() else None


class PublicQueue:
    """Stands before a first-come queue, and lets one caller of the public into that at a time.

    So the door never finds more than one of them ahead of it.
    """

    def __init__(self) -> None:
        self._lock = trio.Lock()

    def turn(self) -> AbstractAsyncContextManager[None]:
        return self._lock if is_public() else nullcontext()
