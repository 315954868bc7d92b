"""The query of a listing, and the Paginated Result that answers it."""

from collections.abc import Collection, Mapping
from typing import Generic, TypeVar
from urllib.parse import quote, urlencode

import msgspec

from api.april.forms import PageQuery
from appliance.aging.listing import DEFAULT_PAGE, Filter, Kind, Listing
from appliance.errors import Invalid

T = TypeVar("T")


class Paginated(PageQuery, Generic[T], kw_only=True):
    """One page of a listing, with the URIs of the pages before and after it."""

    uri: str
    total_items: int
    items: list[T]
    prev: str | None = None
    next: str | None = None


class Paging:
    """Checks a listing's query, and builds the reply with its links to other pages."""

    def __init__(
        self, params: PageQuery, orders: Collection[str], filters: Mapping[str, Kind]
    ) -> None:
        number, size, order = params.page_number, params.page_size, params.order_by
        if (number is None) != (size is None):
            raise Invalid("Give both pageNumber and pageSize, or neither.")
        if order and order not in orders:
            raise Invalid(f"orderBy must be one of: {', '.join(orders) or 'nothing here'}.")
        parsed = Filter.parse(params.filter, filters) if params.filter else None
        self.listing = Listing(number or 1, size or DEFAULT_PAGE, order, parsed)
        self._params = params

    def reply(self, uri: str, items: list[T], total: int) -> Paginated[T]:
        number, size = self.listing.number, self.listing.size

        def link(**changes: int) -> str:
            query = urlencode(
                msgspec.to_builtins(self._params) | changes, safe="=", quote_via=quote
            )
            return f"{uri}?{query}" if query else uri

        return Paginated(
            *msgspec.structs.astuple(self._params),
            uri=link(),
            total_items=total,
            items=items,
            prev=link(pageNumber=number - 1) if number > 1 else None,
            next=link(pageNumber=number + 1, pageSize=size) if number * size < total else None,
        )
