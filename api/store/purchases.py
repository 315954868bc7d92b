"""Purchases, and downloading what was purchased."""

from quart import Blueprint, Response

from api.http.context import device
from api.http.downloads import download
from api.http.operations import Pages, operation
from api.http.query import Params
from api.store.bodies import Basket, PurchasesQuery
from api.store.callers import actor, admits
from api.store.lenient_json import LenientJson
from api.store.views import PurchaseView, as_views
from appliance.errors import Invalid
from appliance.store.genres import MEDIA_TYPES
from appliance.store.parties import Party
from appliance.store.purchases import Deal
from appliance.support.ids import number_in

routes = Blueprint("store_purchases", __name__)
_PURCHASES = "/accounts/<id:customer>/purchases"
_PURCHASE = f"{_PURCHASES}/<id:purchase>"


@routes.get(_PURCHASES)
@admits(Party.ADMIN, Party.CUSTOMER)
@operation(404)
async def list_purchases(customer: str, query: Params[PurchasesQuery]) -> Pages[int | PurchaseView]:
    """List a customer's purchases: their ids, or with `info` more."""
    account, params = await _account(customer), query.read()
    deals = set(map(Deal, params.purchases or "BR"))
    pages = device().store.purchases.listing(account, deals, params.window)
    if params.info == "id":
        return as_views(pages, lambda purchase: purchase.key)
    return as_views(pages, lambda purchase: PurchaseView.of(purchase, listed=True))


@routes.post(_PURCHASES)
@admits(Party.CUSTOMER)
@operation(201, 402, 404, 409, 507)
async def make_purchases(customer: str, body: LenientJson[Basket]) -> list[int]:
    """Buy or rent all of a basket, or none of it."""
    await _account(customer)
    basket = [(item.product, item.purchased) for item in await body.read(too_large=Invalid)]
    return await device().store.purchases.make(actor(), basket)


@routes.get(_PURCHASE)
@admits(Party.ADMIN, Party.CUSTOMER)
@operation(404)
async def get_purchase(customer: str, purchase: str) -> PurchaseView:
    """Read a purchase."""
    account = await _account(customer)
    return PurchaseView.of(await device().store.purchases.get(account, number_in(purchase)))


@routes.get(f"{_PURCHASE}/media")
@admits(Party.CUSTOMER, in_query=True)
@operation(200, 206, 304, 404, 410, 416, 429, media=MEDIA_TYPES)
async def download_media(customer: str, purchase: str) -> Response:
    """Download what was bought or rented, or with `Range` a part of it."""
    account = await _account(customer)
    return await download(await device().store.purchases.media(account, number_in(purchase)))


async def _account(customer: str) -> int:
    return (await device().store.accounts.get(actor(), customer, Party.CUSTOMER)).key
