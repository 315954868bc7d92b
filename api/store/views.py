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


def local_time(unix_ms: int) -> str:
    """Such as 2026-03-21 19:45:29 +01:00, in the device's time zone."""
    local = datetime.datetime.fromtimestamp(unix_ms // 1000).astimezone().isoformat(" ")
    return f"{local[:19]} {local[19:]}"


def as_views(pages: AsyncIterator[list[T]], view: Callable[[T], V]) -> Pages[V]:
    return Pages([view(each) for each in page] async for page in pages)


class View(Struct, omit_defaults=True, kw_only=True):
    """The base of the store's answers, which leave out fields that have no value."""


class StoreError(View):
    """The store's answer to any error: one sentence that says what is wrong."""

    error: str


class TokenView(View):
    """A token to send in the header `Token`, and the time at which it expires."""

    token: str
    expires: str


class Created(View):
    """The id that the store has given to a new product."""

    id: int


class AccountView(View):
    """A store account. Only an admin sees `banned`, `created` and `authenticated`."""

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
            view.banned, view.created = account.banned, local_time(account.created_at)
            if account.authenticated_at is not None:
                view.authenticated = local_time(account.authenticated_at)
        return view

    @classmethod
    def listed(cls, account: Account, *, detailed: bool) -> Self:
        view = cls.of(account, for_admin=True) if detailed else cls(account.email, account.party)
        view.id, view.user, view.banned = account.user, account.user, account.banned
        return view


class PriceView(View):
    """What a product costs to buy and to rent, in credits. An offer that it lacks is left out."""

    buy: int | None = None
    rent: int | None = None


class RatingView(View):
    """The mean of a product's ratings, from -5 to 5, and how many there are."""

    score: float
    count: int

    @classmethod
    def of(cls, product: Product) -> Self:
        count = product.rating_count
        return cls(product.rating_sum / count if count else 0, count)


class FactView(View):
    """One entry of a product's metadata, such as its director or its year."""

    name: str
    value: str


class ProductView(View):
    """A product in the store. Only its provider and admins see `published`."""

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
    """One sale or rental: when it was `purchased`, the credits `paid`, and when a rental ends.

    `title` and `productType` are Limen's additions, because a deleted product can no longer be
    looked up.
    """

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
        view = cls(local_time(purchase.purchased_at), purchase.paid, purchase.deal, *bought)
        view.id = purchase.key if listed else None
        view.expires = local_time(purchase.expires_at) if purchase.expires_at else None
        return view
