"""What the client raises, apart from `ValueError` for an empty id."""


class LimenError(Exception):
    """The base of the client's errors. Catch it to handle any failure of a call."""


class Refused(LimenError):
    """The device has answered with an error. The message is its own sentence."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class StreamClosed(LimenError):
    """The device has closed a WebSocket, with a code from docs/smilart-api.md."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(f"{reason} (close code {code})")
        self.code = code


class Unreachable(LimenError):
    """The connection could not be made, or has broken, or what answers is no Limen."""
