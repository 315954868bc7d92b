"""The queries that clients send.

A front end deletes what a listing shows, so no filter is ever silently ignored.
"""

import re
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import quote

from msgspec import Meta, Struct, field, structs
from quart import after_this_request, request

from api.http.query import BadEntry, Params, joined_by
from appliance.errors import Invalid
from appliance.library import dates
from appliance.library.records import clean_tags
from appliance.library.search import Criteria, TrashState
from appliance.support.clock import now_ms

T = TypeVar("T", bound=Struct)
_Tags = Annotated[str, joined_by(",")]
_FILTER = re.compile(
    "trash|^(tag|creat|camera|person|collection|source|taken|import|limit|offset|id)", re.I
)


class Filters(Params[T]):
    """A query that warns of what is named like a filter, unless it is a field of `T`.

    It refuses the key if ignoring it would give the opposite of what was asked, or delete more.
    Other unknown keys, such as one that defeats a cache, are ignored.
    """

    def read(self) -> T:
        known = [each.encode_name for each in structs.fields(self.kind)]
        takes = f"this route takes {', '.join(known)}"
        ignored = [key for key in request.args if key not in known and _FILTER.search(key)]
        for key in ignored:
            if "trash" in key.lower() or request.method == "DELETE":
                raise BadEntry(key, request.args[key], takes)
        if ignored:

            @after_this_request
            async def warn(response: Any) -> Any:
                response.headers["Limen-Warning"] = f"{quote(ignored[0][:50])} is ignored; {takes}"
                return response

        return super().read()


class TrashQuery(Struct):
    """Moves an image into or out of the trash, without a request body."""

    in_trash: bool | None = None


class EmptyingQuery(Struct, rename="camel"):
    """The trash is emptied whole, so nothing may seem to narrow it."""

    trash_state: Literal["in"] | None = None


class TrashFilter(Struct):
    """Whether to list or count the images in the trash, the others, or all."""

    trash_state: TrashState | None = field(default=None, name="trashState")
    in_trash: Annotated[bool, Meta(description="true is the same as trashState=in")] = False

    @property
    def trash(self) -> TrashState:
        # `in_trash=false` contradicts nothing, because generated clients send defaults.
        if not self.in_trash:
            return self.trash_state or TrashState.OUT
        if self.trash_state not in (None, TrashState.IN):
            raise Invalid(f"in_trash=true contradicts trashState={self.trash_state}.")
        return TrashState.IN


class CreatedQuery(TrashFilter):
    """Narrows a listing to what was created in the period of a date selector."""

    created: Annotated[str, Meta(examples=["today", "[202601, 202603]"])] | None = None

    def period(self) -> dates.Period | None:
        return None if self.created is None else dates.select(self.created, now_ms())


class ImagesQuery(CreatedQuery):
    """The filters and the page of an image listing."""

    tags: (
        Annotated[_Tags, Meta(max_length=1000, description="with commas; empty for the untagged")]
        | None
    ) = None
    tag_query_op: Literal["AND", "OR"] = "AND"
    camera: str | None = None
    person: str | None = None
    collection: str | None = None
    limit: Annotated[int, Meta(ge=0, le=1000)] = 100
    offset: Annotated[int, Meta(ge=0)] = 0

    def criteria(self) -> Criteria:
        period = self.period()
        tags = None if self.tags is None else clean_tags(self.tags.split(","))
        if tags and len(tags) > 10:
            raise Invalid("Ask for at most 10 tags.")
        any_tag = self.tag_query_op == "OR"
        return Criteria(
            self.trash, period, tags, any_tag, self.camera, self.person, self.collection
        )
