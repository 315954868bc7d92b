"""How long to wait before trying again."""


class Backoff:
    """Pauses double up to `maximum` seconds. An attempt that lasted a while starts them over."""

    LASTING_SECONDS = 15.0

    def __init__(self, first: float, maximum: float) -> None:
        self._first, self._maximum = first, maximum
        self._pause = 0.0
        self._retried_at = 0.0

    def after_failure(self, now: float) -> float:
        if now - self._retried_at > self.LASTING_SECONDS:
            self._pause = 0.0
        self._pause = min(max(self._first, 2 * self._pause), self._maximum)
        self._retried_at = now + self._pause
        return self._pause
