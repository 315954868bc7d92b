"""Pauses after failed challenges, so that a print or a video cannot be tried without end."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

FIRST_PAUSE_SECONDS = 5
WINDOW_SECONDS = 600  # for which a failure counts
# The failure that brings the first pause, and the longest pause. That is short, as anyone who has a
# person's photo can fail in their name.
_OF_A_PERSON = 3, 60
_OF_A_CAMERA = 5, 30
_MAX_FAILURES = 1000  # remembered, of all people and cameras


@dataclass(frozen=True)
class _Failure:
    """One failed challenge."""

    time: float
    person: int
    camera: str


class FailureLog:
    """The device's recent failed challenges. Times are on the monotonic clock."""

    def __init__(self) -> None:
        self._failures: deque[_Failure] = deque(maxlen=_MAX_FAILURES)

    def add(self, person: int, camera: str, now: float) -> None:
        self._failures.append(_Failure(now, person, camera))

    def forgive(self, person: int) -> None:
        """They have proved to be there. The failures in other people's names still count."""
        kept = [each for each in self._failures if each.person != person]
        self._failures = deque(kept, _MAX_FAILURES)

    def pause(self, person: int, camera: str, now: float) -> float:
        """The seconds that a challenge of this person at this camera must still wait."""
        recent = [each for each in self._failures if now - each.time < WINDOW_SECONDS]
        return max(
            _left([each.time for each in recent if each.person == person], now, *_OF_A_PERSON),
            _left([each.time for each in recent if each.camera == camera], now, *_OF_A_CAMERA),
        )


def _left(times: list[float], now: float, first: int, longest: int) -> float:
    if len(times) < first:
        return 0
    whole: int = min(FIRST_PAUSE_SECONDS * 2 ** (len(times) - first), longest)
    return max(0, whole - max(0, now - times[-1]))


@dataclass(frozen=True)
class Throttle:
    """The log as one verification sees it. `on_pause` is told the seconds of each new pause."""

    log: FailureLog
    person: int
    camera: str
    on_pause: Callable[[float], None] = lambda _: None

    def pause(self, now: float) -> float:
        return self.log.pause(self.person, self.camera, now)

    def record_failure(self, now: float) -> None:
        self.log.add(self.person, self.camera, now)
        if seconds := self.pause(now):
            self.on_pause(seconds)

    def record_success(self) -> None:
        self.log.forgive(self.person)
