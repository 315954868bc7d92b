"""The ways in which the appliance refuses. Each message is a sentence for the user."""


class Refusal(Exception):
    pass


class Invalid(Refusal):
    """The request or the setting is malformed."""


class Unauthenticated(Refusal):
    pass


class Forbidden(Refusal):
    pass


class NotFound(Refusal):
    pass


class Gone(Refusal):
    """It was there, and its time is over."""


class Unaffordable(Refusal):
    pass


class Conflict(Refusal):
    pass


class TooLarge(Refusal):
    pass


class Unreadable(Refusal):
    """The payload is of the wrong type, or is damaged."""


class Unusable(Refusal):
    """The payload was read, and does not hold what is needed."""


class Overloaded(Refusal):
    pass


class TimedOut(Refusal):
    pass


class Unavailable(Refusal):
    """A part of the device is out of order."""


class StorageFull(Refusal):
    pass


def refusal_in(error: BaseException) -> Refusal | None:
    """Also when it has come out of a nursery."""
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    return error if isinstance(error, Refusal) else None
