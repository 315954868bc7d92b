"""The JSON that the store sends. What has no value, or is not the caller's to see, is left out."""

import datetime
from collections.abc import AsyncIterator, Callable
from typing import Self, TypeVar

from msgspec import Struct

from api.http.operations import Pages
from appliance.store.catalogue import Product
from appliance.store.genres import Genre
from appliance.store.parties import Account, Party
from appliance.store.purchases import Deal, Purchase

T = TypeVar("T")
V = TypeVar("V")


def moment(unix_ms: int) -> str:
    """Such as 2026-03-21 19:45:29 +01:00, in the device's time zone."""
    local = datetime.datetime.fromtimestamp(unix_ms // 1000).astimezone().isoformat(" ")
    return f"{local[:19]} {local[19:]}"


def shown(pages: AsyncIterator[list[T]], view: Callable[[T], V]) -> Pages[V]:
    return Pages([view(each) for each in page] async for page in pages)


class View(Struct, omit_defaults=True, kw_only=True):
    pass


class StoreError(View):
    error: str


class TokenView(View):
    token: str
    expires: str


class Created(View):
    id: int


class AccountView(View):
    email: str
    type: Party
    id: str | None = None
    user: str | None = None
    banned: bool | None = None
    name: str | None = None
    address: str | None = None
    postal: str | None = None
    country: str | None = None
    birth: str | None = None
    about: str | None = None
    credits: int | None = None
    created: str | None = None
    authenticated: str | None = None

    @classmethod
    def of(cls, account: Account, *, for_admin: bool) -> Self:
        view = cls(account.email, account.party)
        for field in ("name", "address", "postal", "country", "birth", "about"):
            setattr(view, field, getattr(account, field))
        if account.party is Party.CUSTOMER:
            view.credits = account.credits
        if for_admin:
            view.banned, view.created = account.banned, moment(account.created_at)
            if account.authenticated_at is not None:
                view.authenticated = moment(account.authenticated_at)
        return view

    @classmethod
    def listed(cls, account: Account, *, detailed: bool) -> Self:
        view = cls.of(account, for_admin=True) if detailed else cls(account.email, account.party)
        view.id, view.user, view.banned = account.user, account.user, account.banned
        return view


class PriceView(View):
    buy: int | None = None
    rent: int | None = None


class RatingView(View):
    score: float
    count: int

    @classmethod
    def of(cls, product: Product) -> Self:
        count = product.rating_count
        return cls(product.rating_sum / count if count else 0, count)


class FactView(View):
    name: str
    value: str


class ProductView(View):
    title: str
    type: Genre
    price: PriceView
    id: int | None = None
    description: str | None = None
    owner: str | None = None
    rating: RatingView | None = None
    meta: list[FactView] | None = None
    published: bool | None = None

    @classmethod
    def of(cls, product: Product, *, detailed: bool, managed: bool) -> Self:
        view = cls(product.title, product.genre, PriceView(product.buy, product.rent))
        view.description, view.owner = product.description, product.owner_name
        if detailed:
            view.rating, view.meta = RatingView.of(product), [FactView(*f) for f in product.meta]
        if managed:
            view.published = product.published
        return view


class PurchaseView(View, rename="camel"):
    """The title and the product's type are our additions: a deleted product has no page."""

    purchased: str
    paid: int
    type: Deal
    product: int
    title: str
    product_type: Genre
    id: int | None = None
    expires: str | None = None

    @classmethod
    def of(cls, purchase: Purchase, *, listed: bool = False) -> Self:
        bought = purchase.product, purchase.title, purchase.genre
        view = cls(moment(purchase.purchased_at), purchase.paid, purchase.deal, *bought)
        view.id = purchase.key if listed else None
        view.expires = moment(purchase.expires_at) if purchase.expires_at else None
        return view
