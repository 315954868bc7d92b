"""What the owner of a group keeps on the broker, all of it retained and signed.

Each person's record has a numbered slot, which names its topic. A `Shelf` is a page of the index to
those slots, and the `Head` lists the shelves.

A subscription to all records at once would overflow the broker's queue for that client, and the
broker would drop the rest without a word. So a follower subscribes to the small `Head` alone, and
fetches what that leads it to, a few topics at a time.
"""

from typing import TypeVar

import msgspec
from msgspec import Struct

from appliance.errors import Invalid
from appliance.fleet import signing
from appliance.fleet.changes import Entry
from appliance.fleet.signing import Signer

SLOTS_PER_SHELF = 128  # slots
WINDOW = 48  # topics at a time: as many as `MqttConnection.fetch` gets in one round trip


class Head(Struct, tag="limen head 1"):
    """The root of a group's index, which tells a follower which shelves have changed.

    All changes up to `version` are on the broker. `shelves` has the version of each shelf's last
    change. The records of the `withheld` slots are too large for the broker. With
    `complete`, the shelves of this version or earlier leave nobody out.
    """

    version: int = 0
    shelves: dict[int, int] = {}
    withheld: dict[int, Entry] = {}
    complete: bool = False

    @property
    def withheld_message(self) -> str:
        names = ", ".join([repr(each.id) for each in self.withheld.values()][:5])
        return f"{len(self.withheld)} records are too large for the broker, such as {names}"


class Shelf(Struct, tag="limen shelf 1"):
    """One page of a group's index: the entries of `SLOTS_PER_SHELF` consecutive slots."""

    number: int
    version: int
    entries: list[Entry]


class _Sealed(Struct):
    """The envelope of a head or a shelf: its JSON, and the owner's signature of that."""

    content: msgspec.Raw
    signature: bytes


T = TypeVar("T", Head, Shelf)


class Topics:
    """Builds the names of one group's MQTT topics."""

    def __init__(self, prefix: str, group: str) -> None:
        self._root = f"{prefix}/fleet/{group}"
        self.head = f"{self._root}/head"

    def shelf(self, number: int) -> str:
        return f"{self._root}/shelves/{number}"

    def record(self, slot: int) -> str:
        return f"{self._root}/people/{slot}"


def seal(content: Head | Shelf, signer: Signer) -> bytes:
    statement = msgspec.json.encode(content)
    return msgspec.json.encode(_Sealed(msgspec.Raw(statement), signer.sign(statement)))


def unseal(payload: bytes, kind: type[T], owner: str) -> T:
    try:
        sealed = msgspec.json.decode(payload, type=_Sealed)
        if signing.is_signed(owner, bytes(sealed.content), sealed.signature):
            return msgspec.json.decode(sealed.content, type=kind)
    except (ValueError, RecursionError):
        pass
    hint = "; if the owner has renewed its key, run `limen fleet replace`" * (kind is Head)
    raise Invalid(f"the group's {kind.__name__.lower()} is not signed with the owner's key{hint}")
