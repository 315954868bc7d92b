"""Notices a stream that has fallen behind the present."""

import time
from collections.abc import Callable, Iterable, Iterator

from drivers.frame import CameraError
from drivers.hardware import Packet

MAX_LAG_SECONDS = 2.0
_MAX_STEP_SECONDS = 5.0  # between two timestamps, beyond which the camera's clock has jumped
_MIN_WAIT_SECONDS, _STALL_SECONDS = 0.005, 1.0
_CLOCK_DRIFT = 0.01


class FallenBehind(CameraError):
    """The pictures that arrive are no longer of the present."""


def on_time(
    packets: Iterable[Packet], clock: Callable[[], float] = time.monotonic
) -> Iterator[Packet]:
    """Passes the packets on, until they come `MAX_LAG_SECONDS` later than their timestamps say.

    Only the steps between timestamps count, and only the plausible ones, as cameras' clocks jump.
    """
    lag, last_stamp, tick = 0.0, None, 0.0
    asked_at = last_arrival = clock()
    for packet in packets:
        now, ticks = clock(), packet.pts if packet.dts is None else packet.dts
        tick = tick or float(packet.time_base or 0)
        if ticks is not None and (stamp := ticks * tick) != last_stamp:
            if last_stamp is not None and -0.5 < stamp - last_stamp < _MAX_STEP_SECONDS:
                delay = (now - last_arrival) * (1 - _CLOCK_DRIFT) - (stamp - last_stamp)
                # If Limen had to wait, the likely cause is a camera that has slowed down, as at
                # night, and still stamps its usual rate. A slow network is only noticed later.
                has_waited = _MIN_WAIT_SECONDS < now - asked_at < _STALL_SECONDS
                lag = max(0.0, lag + (delay / 10 if has_waited and delay > 0 else delay))
            last_stamp, last_arrival = stamp, now
        if lag > MAX_LAG_SECONDS:
            raise FallenBehind(
                "its stream has fallen behind, so this device or the network is too slow for it; "
                "choose a smaller stream"
            )
        yield packet
        asked_at = clock()
