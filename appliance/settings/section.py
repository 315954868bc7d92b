"""What all tables of the settings have in common."""

from typing import Annotated

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(gt=0, le=3600)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """The base of every settings table, which is immutable and refuses unknown keys.

    `__post_init__` reports a bad value with `ValueError`, and msgspec adds where it is.
    """
