"""The errors that the appliance reports to its users. Each message is a sentence for them."""


class Refusal(Exception):
    """The base of all expected errors, whose message can be shown to the user as it is."""


class Invalid(Refusal):
    """The request or the setting is malformed."""


class Unauthenticated(Refusal):
    """The caller has sent no credentials, or wrong ones."""


class Forbidden(Refusal):
    """The caller is not allowed to do this."""


class NotFound(Refusal):
    """The request names something that does not exist."""


class Gone(Refusal):
    """What is asked for did exist, but has expired."""


class Unaffordable(Refusal):
    """The account has too few credits for the purchase."""


class Conflict(Refusal):
    """The present state rules the request out, as when an id is taken or a limit is reached."""


class TooLarge(Refusal):
    """A body, file, message or number is over its limit."""


class Unreadable(Refusal):
    """The payload is of the wrong type, or is damaged."""


class Unusable(Refusal):
    """The payload was read, and does not hold what is needed."""


class Overloaded(Refusal):
    """A queue is full or a rate limit is reached. The same request may succeed later."""


class TimedOut(Refusal):
    """An upload or the work on a photo did not finish before its deadline."""


class Unavailable(Refusal):
    """A part of the device is out of order."""


class StorageFull(Refusal):
    """The disk or a storage quota has no room for what was to be stored."""


def refusal_in(error: BaseException) -> Refusal | None:
    """The `Refusal` that `error` is, or that a nursery has wrapped in an exception group."""
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    return error if isinstance(error, Refusal) else None
