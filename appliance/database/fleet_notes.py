"""What the device remembers about fleet keys that are no longer in use, its own and its owners'.

Each note is a row of `switch`: its kind, and then its value. Earlier releases ignore such rows, so
they still open the database.
"""

from collections.abc import Iterable
from enum import StrEnum

from appliance.database.connection import Transaction
from appliance.database.tables import SWITCH


class Note(StrEnum):
    """A kind of note. A digest is the SHA-256 of a private key, in hex."""

    ID = "fleet id "  # the device's id, where that is not the start of the present key
    ORIGIN = "fleet origin "  # the digest of the device's first key
    RETIRED = "fleet retired "  # the digest of each earlier key
    REPLACED = "fleet replaced "  # an owner's earlier public key, a space, and its present one


def read(tx: Transaction, kind: Note) -> list[str]:
    names = tx.column(SWITCH.select(SWITCH.c.name).where(SWITCH.c.name.startswith(kind.value)))
    return [name.removeprefix(kind) for name in names]


def write(tx: Transaction, kind: Note, values: Iterable[str]) -> None:
    """Replaces the notes of that kind."""
    tx.change(SWITCH.delete().where(SWITCH.c.name.startswith(kind.value)))
    for value in values:
        tx.insert(SWITCH, name=kind + value)
