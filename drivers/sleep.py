"""Decides when a camera's frames need not be decoded and delivered."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable

from drivers.frame import RawFrame

AWAKE_SECONDS = 2.0  # after the last motion
CHECK_SECONDS = 0.18  # between two checks for motion, which is every fifth frame at 25 fps
LOOK_SECONDS = 10.0  # between the frames that a sleeping camera delivers all the same
_DOZE_SECONDS = CHECK_SECONDS

MotionDetector = Callable[[RawFrame], bool]


class Sleep:
    """A camera sleeps while nothing moves and nobody wants its frames. By default it never does.

    Motion is seen in whichever pictures are cheapest. Each source has its own detector, which
    compares them with the last one that woke the camera. So no change is missed between two checks.
    """

    def __init__(
        self,
        is_wanted: Callable[[], bool] = lambda: True,
        new_detector: Callable[[], MotionDetector] = lambda: lambda _: True,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.is_wanted, self._clock = is_wanted, clock
        self.substream_problem: str | None = None
        self._detectors = defaultdict[str, MotionDetector](new_detector)
        self._checked_at = defaultdict[str, float](lambda: -math.inf)
        self._delivered_at = -math.inf
        self._motion = threading.Event()
        self.wake()

    @property
    def is_awake(self) -> bool:
        return self._clock() < self._awake_until or self.is_wanted()

    @property
    def is_look_due(self) -> bool:
        """In case a face has come with too faint a change to count as motion."""
        return self._clock() - self._delivered_at > LOOK_SECONDS

    def wake(self) -> None:
        self._awake_until = self._clock() + AWAKE_SECONDS
        self._motion.set()

    def watch(self, source: str, picture: Callable[[], RawFrame | None]) -> None:
        """If a check is due, gets the picture and looks for motion. None cannot rule it out."""
        if (now := self._clock()) - self._checked_at[source] >= CHECK_SECONDS:
            self._checked_at[source] = now
            if (frame := picture()) is None or self._detectors[source](frame):
                self.wake()

    def admits(self, frame: RawFrame) -> bool:
        """Whether a frame that has been decoded is to be delivered."""
        if not self.is_wanted():
            self.watch("frames", lambda: frame)
        if is_due := self.is_awake or self.is_look_due:
            self._delivered_at = self._clock()
        return is_due

    def doze(self) -> None:
        """While asleep, lets packets pile up, as waking the CPU for each is their main cost."""
        self._motion.clear()
        if not self.is_awake:
            self._motion.wait(_DOZE_SECONDS)
