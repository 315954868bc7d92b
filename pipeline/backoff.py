"""How long to wait before trying again."""


class Backoff:
    """Exponential backoff: the pause doubles with each failure, up to `maximum` seconds.

    An attempt that ran for over `RESET_SECONDS` starts again from the `first` pause.
    """

    RESET_SECONDS = 15.0

    def __init__(self, first: float, maximum: float) -> None:
        self._first_pause, self._max_pause = first, maximum
        self._pause = 0.0
        self._retried_at = 0.0

    def after_failure(self, now: float) -> float:
        if now - self._retried_at > self.RESET_SECONDS:
            self._pause = 0.0
        self._pause = min(max(self._first_pause, 2 * self._pause), self._max_pause)
        self._retried_at = now + self._pause
        return self._pause
