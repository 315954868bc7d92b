"""Limits on how often something may happen."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

from appliance.errors import Overloaded

MAX_KEYS = 10_000


class RateLimiter:
    """Allows each key `limit` events in a window of `seconds`, which opens with the first one."""

    def __init__(
        self, limit: int, seconds: float, what: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._limit, self._seconds, self._what, self._clock = limit, seconds, what, clock
        self._windows: OrderedDict[Hashable, tuple[float, int]] = OrderedDict()

    def check(self, key: Hashable) -> None:
        """Raises `Overloaded` if one more would be too many."""
        closes, count = self._window(key)
        if count >= self._limit:
            wait = math.ceil(closes - self._clock())
            raise Overloaded(f"There were too many {self._what}. Try again in {wait} s.")

    def count(self, key: Hashable) -> None:
        closes, count = self._window(key)
        self._windows[key] = closes, count + 1
        self._windows.move_to_end(key)
        if len(self._windows) > MAX_KEYS:
            self._windows.popitem(last=False)

    def spend(self, key: Hashable) -> None:
        self.check(key)
        self.count(key)

    def refund(self, key: Hashable) -> None:
        closes, count = self._window(key)
        if count:
            self._windows[key] = closes, count - 1

    def _window(self, key: Hashable) -> tuple[float, int]:
        now = self._clock()
        closes, count = self._windows.get(key, (now, 0))
        return (closes, count) if closes > now else (now + self._seconds, 0)
