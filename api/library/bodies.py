"""The JSON that clients send."""

import base64
import datetime
import re
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType
from werkzeug.exceptions import UnsupportedMediaType

from api.http.uploads import Json, is_json
from appliance.errors import Invalid
from appliance.library.collections import MAX_MEMBERS
from pipeline.photos.jpeg import MAX_BYTES
from pipeline.photos.variants import YEARS

T = TypeVar("T")
Name = Annotated[str, Meta(min_length=1, max_length=255)]
Tag = Annotated[str, Meta(min_length=1, max_length=100, pattern="^[^,]*$")]
Tags = Annotated[list[Tag], Meta(max_length=50)]
Members = Annotated[list[str], Meta(max_length=MAX_MEMBERS)]
_SLICE = 1 << 20
_YEAR = 365 * 86_400


class Body(Json[T]):
    """A JSON input that answers a wrong Content-Type with 415, as the library's API does."""

    refusals: ClassVar[Sequence[int]] = (400, 408, 413, 415)

    def check_type(self) -> None:
        if not is_json():
            raise UnsupportedMediaType("The body must be JSON, and its Content-Type must say so.")


class NewImage(Struct, forbid_unknown_fields=True):
    """An image to upload, with its name and its tags."""

    name: Name
    data: Annotated[str, Meta(description="The file in Base64, or as a data: URL.")]
    tags: Tags = []

    def file(self) -> bytes:
        """Decodes `data` in slices, since each call keeps every other thread waiting."""
        start = re.match("(data:[^,]{0,100},)?", self.data).end()  # type: ignore[union-attr]
        pieces, rest = [], b""
        try:
            for at in range(start, len(self.data), _SLICE):
                text = rest + self.data[at : at + _SLICE].encode().translate(None, b" \t\r\n")
                whole = len(text) // 4 * 4
                pieces.append(base64.b64decode(text[:whole], validate=True))
                rest = text[whole:]
            pieces.append(base64.b64decode(rest + b"=" * (-len(rest) % 4), validate=True))
        except ValueError:
            raise Invalid("data is not Base64.") from None
        return b"".join(pieces)


class Upload(Body[NewImage]):
    """The body of an image upload, which may be far larger than other JSON."""

    max_bytes = MAX_BYTES * 3 // 2  # in Base64, with line ends
    refusals = (400, 408, 413, 415, 422, 429, 507)


class ImageChange(Struct, forbid_unknown_fields=True):
    """The attributes of an image to change: `name`, `tags`, `in_trash` or `taken_at`.

    A whole image may be sent back. What cannot be changed is then ignored.
    """

    name: Name | UnsetType = UNSET
    tags: Tags | UnsetType = UNSET
    in_trash: bool | UnsetType = UNSET
    taken_at: Annotated[datetime.datetime, Meta(tz=True)] | UnsetType | None = UNSET
    id: Any = None
    created_at: Any = None
    size: Any = None
    bytes: Any = None
    url: Any = None
    variants: Any = None
    source: Any = None
    camera: Any = None
    person: Any = None

    def given(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in ("name", "tags", "in_trash", "taken_at")}
        if isinstance(self.taken_at, datetime.datetime):
            if self.taken_at.year not in YEARS:
                raise Invalid(f"taken_at must be between the years {YEARS[0]} and {YEARS[-1]}.")
            values["taken_at"] = int(self.taken_at.timestamp()) * 1000
        return {name: value for name, value in values.items() if value is not UNSET}


class NewCollection(Struct, forbid_unknown_fields=True):
    """A collection to create, with the ids of its first images."""

    name: Name
    images: Members = []


class CollectionChange(Struct, forbid_unknown_fields=True):
    """A new name for a collection, or the ids that are to replace its images.

    A whole collection may be sent back. What cannot be changed is then ignored.
    """

    name: Name | None = None
    images: Members | None = None
    id: Any = None
    created_at: Any = None
    count: Any = None
    share: Any = None


class NewMember(Struct):
    """The image to add to a collection.

    Give its id as `image` or as `id`, so that the image's own JSON may be sent.
    """

    image: str | None = None
    id: str | None = None


class Sharing(Struct, forbid_unknown_fields=True):
    """A request for a link to the collection `id`, or with `revoke` for the end of its link."""

    id: str
    expires_in: Annotated[int, Meta(ge=1, le=_YEAR, description="seconds")] = 7 * 86_400
    revoke: bool = False
