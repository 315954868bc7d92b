"""The report on applying records from another device."""

from msgspec import Struct


class Objection(Struct):
    """The id of a person whose record was refused, and the reason."""

    id: str
    reason: str


class Outcome(Struct, rename="camel"):
    """What became of the records that were sent: how many were applied, and which were not.

    A record is left alone if its id belongs to someone who is here already, and is not that
    owner's.
    """

    applied: int = 0
    unchanged: int = 0
    left_alone: list[str] = []
    refused: list[Objection] = []

    def add(self, other: "Outcome") -> None:
        self.applied += other.applied
        self.unchanged += other.unchanged
        self.left_alone += other.left_alone
        self.refused += other.refused
