"""The query of a listing, and the Paginated Result that answers it."""

from collections.abc import Collection, Mapping
from urllib.parse import quote, urlencode

from quart import Response

from api import replies
from api.april.fields import Fields
from api.april.views import View
from appliance.aging.listing import DEFAULT_PAGE, LARGEST_PAGE, Filter, Kind, Listing
from appliance.errors import Invalid

_LAST_PAGE = 10**9


class Paging:
    def __init__(self, orders: Collection[str], filters: Mapping[str, Kind]) -> None:
        query = Fields.of_query()
        number = query.optional_number("pageNumber", _LAST_PAGE)
        size = query.optional_number("pageSize", LARGEST_PAGE)
        if (number is None) != (size is None):
            raise Invalid("Give both pageNumber and pageSize, or neither.")
        order, text = query.optional("orderBy"), query.optional("filter")
        if order and order not in orders:
            raise Invalid(f"orderBy must be one of: {', '.join(orders) or 'nothing here'}.")
        given = {"pageNumber": number, "pageSize": size, "orderBy": order, "filter": text}
        self._given: View = {key: value for key, value in given.items() if value is not None}
        parsed = Filter.parse(text, filters) if text else None
        self.listing = Listing(number or 1, size or DEFAULT_PAGE, order, parsed)

    def reply(self, uri: str, items: list[View], total: int) -> Response:
        number, size = self.listing.number, self.listing.size

        def link(**changes: int) -> str:
            query = urlencode(self._given | changes, safe="=", quote_via=quote)
            return f"{uri}?{query}" if query else uri

        view = {"uri": link(), **self._given, "totalItems": total, "items": items}
        if number > 1:
            view["prev"] = link(pageNumber=number - 1)
        if number * size < total:
            view["next"] = link(pageNumber=number + 1, pageSize=size)
        return replies.json(view)
