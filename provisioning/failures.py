"""Finds the sentence for the user in an exception."""

from appliance.errors import Refusal


def refusal_in(error: BaseException) -> Refusal | None:
    """Also when it has come out of a nursery."""
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    return error if isinstance(error, Refusal) else None
