"""The record of a person, which is the same by HTTP, in an archive and by MQTT."""

import hashlib
import math
import struct
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from appliance.errors import Invalid
from appliance.fleet import signing
from appliance.persons.names import checked_name
from appliance.persons.records import MAX_PHOTOS_PER_PERSON
from appliance.settings.links import OWNER_KEY
from appliance.support.ids import checked_id

MAX_RECORD_BYTES = 240 << 20  # as JSON; enough for a person with the most and largest photos
MAX_TEMPLATE_BYTES = 20_000
Version = Annotated[int, Meta(ge=0, le=2**53)]
OwnerKey = Annotated[str, Meta(pattern=f"^{OWNER_KEY}$")]


class RecordPhoto(Struct, rename="camel"):
    """One enrolled photo in a record, with its face crop and the template that `model` made.

    Both are empty if the owner has no template to give.
    """

    id: str
    creation_time: Version
    jpeg: Annotated[bytes, Meta(max_length=1_500_000)]
    portrait: Annotated[bytes, Meta(max_length=200_000)]
    model: Annotated[str, Meta(max_length=100)]
    template: Annotated[bytes, Meta(max_length=MAX_TEMPLATE_BYTES)]

    def check_template(self, length: int) -> None:
        """Raises `Invalid` unless it is `length` numbers that have a direction."""
        layout = struct.Struct(f"<{length}f")
        data = self.template
        if len(data) != layout.size or not 0 < math.hypot(*layout.unpack(data)) < math.inf:
            raise Invalid(f"The template of its photo {self.id!r} is damaged.")


class Record(Struct, rename="camel", omit_defaults=True):
    """The signed state of one person id, as its owner last changed it.

    `version` counts the owner's changes, over all its people. `born` is the version at which this
    person was created: an id may be used again for someone else. The `name` is signed apart, so
    that a release that knows no names still finds the record's signature right.
    """

    format: Literal[1]
    owner: OwnerKey
    id: str
    version: Version
    born: Version
    deleted: bool
    creation_time: Version
    photos: Annotated[list[RecordPhoto], Meta(max_length=MAX_PHOTOS_PER_PERSON)]
    signature: bytes = b""
    name: str | None = None
    name_signature: bytes = b""

    @property
    def size(self) -> int:
        return sum(len(photo.jpeg) + len(photo.portrait) for photo in self.photos)

    def statement(self) -> bytes:
        """What is signed. It does not depend on how the record's own JSON was written."""
        photos = [
            [p.id, p.creation_time, p.model, *map(_hashed, (p.jpeg, p.portrait, p.template))]
            for p in self.photos
        ]
        facts = self.owner, self.id, self.version, self.born, self.deleted, self.creation_time
        return msgspec.json.encode(["limen person", self.format, *facts, photos])

    def name_statement(self) -> bytes:
        """With the version, so that an earlier name cannot be put in a later record."""
        facts = self.owner, self.id, self.version, self.name
        return msgspec.json.encode(["limen person name", *facts])

    def sign(self, signer: signing.Signer) -> None:
        self.signature = signer.sign(self.statement())
        if self.name is not None:
            self.name_signature = signer.sign(self.name_statement())

    def check(self) -> None:
        """Raises `Invalid` unless its owner has signed it, and it can be stored."""
        if not signing.is_signed(self.owner, self.statement(), self.signature):
            raise Invalid("Its signature is wrong.")
        has_name = self.name is not None or self.name_signature
        if has_name and not signing.is_signed(
            self.owner, self.name_statement(), self.name_signature
        ):
            raise Invalid("The signature of its name is wrong.")
        checked_id(self.id, "person id")
        checked_name(self.name)
        if len({checked_id(photo.id, "photo id") for photo in self.photos}) < len(self.photos):
            raise Invalid("It has a photo id twice.")


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
