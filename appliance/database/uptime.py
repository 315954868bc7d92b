"""The device's total running time, by which things expire across restarts.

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
    """Counts the seconds for which the device has run, summed over all its starts."""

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

    async def save_on_shutdown(self, database: Database) -> None:
        """Waits, and saves when cancelled. A power cut loses the time since the last save."""
        try:
            await trio.sleep_forever()
        finally:
            with trio.move_on_after(2, shield=True), suppress(Refusal):
                await database.write(self.save, use_reserve=True)

    def after(self, tx: Transaction, seconds: int) -> int:
        """The uptime `seconds` from now.

        It saves the clock, so that a restart cannot set it back.
        """
        self.save(tx)
        return self.now() + seconds

    def since(self, uptime: int, wall_ms: int) -> int:
        """The seconds since a moment, including the time for which the device was off.

        That time comes from the wall clock at the start, which may be wrong. So nothing may be
        deleted because of it.
        """
        running = self.now() - uptime
        if uptime > self._start_uptime:
            return running
        return max(
            running, (self._start_wall_ms - wall_ms) // 1000 + self.now() - self._start_uptime
        )

    def _start_at(self, uptime: int) -> None:
        self._origin = self._clock() - uptime
        self._start_uptime, self._start_wall_ms = uptime, now_ms()
