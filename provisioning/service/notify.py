"""Tells systemd how the service is. Outside systemd, this does nothing."""

import math
import os
import socket
import time
from contextlib import suppress


class Notifier:
    """Speaks the sd_notify protocol: readiness, status, and the watchdog's keep-alive."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        period = os.environ.get("WATCHDOG_USEC", "")
        self._feed_seconds = int(period) / 4e6 if is_ours and period.isdecimal() else math.inf
        self._fed_at = -math.inf

    def send(self, *fields: str) -> None:
        if self._address:
            address = "\0" + self._address[1:] if self._address[0] == "@" else self._address
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto("\n".join(fields).encode(), socket.MSG_DONTWAIT, address)

    def pipeline_progressed(self) -> None:
        """Only this feeds the watchdog. Cameras do not count: a restart would not fix one."""
        now = time.monotonic()
        if self._feed_seconds < math.inf and now - self._fed_at >= self._feed_seconds:
            self._fed_at = now
            self.send("WATCHDOG=1")
