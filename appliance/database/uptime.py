"""The seconds for which the device has run, in all. What outlasts a restart expires by this.

The wall clock may step by years, and the monotonic one starts over at each boot.
"""

import time
from collections.abc import Callable
from contextlib import suppress

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.tables import UPTIME
from appliance.errors import Refusal
from appliance.support.clock import now_ms

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY


class UptimeClock:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._start_at(0)

    def load(self, tx: Transaction) -> None:
        self._start_at(tx.column(UPTIME.select(UPTIME.c.seconds))[0])

    def now(self) -> int:
        return self.ago(0)

    def ago(self, seconds: float) -> int:
        return int(self._clock() - seconds - self._origin)

    def save(self, tx: Transaction) -> None:
        tx.update(UPTIME, UPTIME.c.seconds < self.now(), seconds=self.now())

    async def save_at_the_end(self, database: Database) -> None:
        """When it is cancelled. A power cut loses the time since something was last stamped."""
        try:
            await trio.sleep_forever()
        finally:
            with trio.move_on_after(2, shield=True), suppress(Refusal):
                await database.write(self.save)

    def after(self, tx: Transaction, seconds: int) -> int:
        """A deadline. The reading is saved with it, so that a restart cannot add earlier time."""
        self.save(tx)
        return self.now() + seconds

    def since(self, reading: int, wall_ms: int) -> int:
        """The seconds since a moment, with the time for which the device was off.

        That is taken from the wall clock at the start, so nothing may be destroyed on its word.
        """
        running = self.now() - reading
        if reading > self._first:
            return running
        return max(running, (self._first_wall_ms - wall_ms) // 1000 + self.now() - self._first)

    def _start_at(self, reading: int) -> None:
        self._origin = self._clock() - reading
        self._first, self._first_wall_ms = reading, now_ms()
