"""The seconds for which the device has run, in all. Everything that expires does so by this.

The wall clock may step by years, and the monotonic one starts over at each boot.
"""

import time
from collections.abc import Callable

from appliance.aging.tables import ODOMETER
from appliance.database.connection import Transaction

HOUR = 3600
WEEK = 7 * 24 * HOUR


class Odometer:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._origin = clock()

    def load(self, tx: Transaction) -> None:
        self._origin = self._clock() - tx.column(ODOMETER.select(ODOMETER.c.seconds))[0]

    def now(self) -> int:
        return int(self._clock() - self._origin)

    def save(self, tx: Transaction) -> None:
        tx.update(ODOMETER, ODOMETER.c.seconds < self.now(), seconds=self.now())

    def after(self, tx: Transaction, seconds: int) -> int:
        """A deadline. The reading is saved with it, so that a restart cannot add earlier time."""
        self.save(tx)
        return self.now() + seconds
