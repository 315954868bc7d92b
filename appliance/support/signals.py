"""Tells whoever is listening that something has happened."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Signal:
    """A list of callbacks that are called when something happens.

    They are called before `emit` returns, so no other task can run in between.
    """

    def __init__(self) -> None:
        self._listeners: list[Callable[[], None]] = []

    @contextmanager
    def connected(self, listener: Callable[[], None]) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def emit(self) -> None:
        for listener in self._listeners:
            listener()
