"""What became of some records."""

from msgspec import Struct


class Objection(Struct):
    id: str
    reason: str


class Outcome(Struct, rename="camel"):
    """Those `left_alone` have the id of someone who is here already, and is not that owner's."""

    applied: int = 0
    unchanged: int = 0
    left_alone: list[str] = []
    refused: list[Objection] = []

    def add(self, other: "Outcome") -> None:
        self.applied += other.applied
        self.unchanged += other.unchanged
        self.left_alone += other.left_alone
        self.refused += other.refused
