"""The store's routes, and the form of its errors."""

from quart import Response

from api.http import replies
from api.http.contracts import Contract, Failure
from api.store import PREFIX, accounts, products, purchases
from api.store.views import StoreError


def _report(failure: Failure) -> Response:
    return replies.json(StoreError(failure.message), status=failure.status)


STORE = Contract(
    "Store",
    PREFIX,
    [accounts.routes, products.routes, purchases.routes],
    _report,
    StoreError,
    schemes=("storeToken", "deviceToken"),
    denials=(403,),
    hides_paths=True,
)
