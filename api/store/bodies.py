"""The JSON and the queries that clients send. A null removes an optional value."""

import datetime
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, structs

from api.http.query import joined_by
from appliance.access.passwords import MAX_LENGTH
from appliance.store.genres import Genre
from appliance.store.ledger import MAX_CREDITS
from appliance.store.paging import Window
from appliance.store.parties import Party
from appliance.store.purchases import Deal

Credits = Annotated[int, Meta(ge=0, le=MAX_CREDITS)]
Email = Annotated[str, Meta(max_length=254, examples=["name@example.com"])]
Password = Annotated[str, Meta(min_length=1, max_length=MAX_LENGTH)]
Title = Annotated[str, Meta(min_length=1, max_length=500)]
Description = Annotated[str, Meta(max_length=10_000)]
Count = Annotated[int, Meta(ge=0)]


class Body(Struct, forbid_unknown_fields=True, kw_only=True):
    """The base of the store's request bodies, which refuse unknown fields."""

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in structs.asdict(self).items() if value is not UNSET}


class Profile(Body, kw_only=True):
    """The optional personal details that new and changed accounts share."""

    name: Annotated[str, Meta(max_length=200)] | UnsetType | None = UNSET
    address: Annotated[str, Meta(max_length=1000)] | UnsetType | None = UNSET
    postal: Annotated[str, Meta(max_length=32, extra={"digits": True})] | UnsetType | None = UNSET
    country: Annotated[str, Meta(max_length=100)] | UnsetType | None = UNSET
    birth: datetime.date | UnsetType | None = UNSET
    about: Description | UnsetType | None = UNSET


class NewAccount(Profile, kw_only=True):
    """An account to create. Only an admin may give a `type` other than `Customer`."""

    password: Password
    email: Email
    type: Party = Party.CUSTOMER


class AccountChange(Profile, kw_only=True):
    """The fields of an account to change. A null removes an optional value.

    Only an admin may set `credits` and `banned`.
    """

    password: Password | UnsetType = UNSET
    email: Email | UnsetType = UNSET
    credits: Credits | UnsetType = UNSET
    banned: bool | UnsetType = UNSET


class Prices(Body):
    """What a product costs to buy and to rent, in credits. A null withdraws that offer."""

    buy: Credits | UnsetType | None = UNSET
    rent: Credits | UnsetType | None = UNSET


class Fact(Body):
    """One entry of a product's metadata, such as its director or its year."""

    name: Annotated[str, Meta(min_length=1, max_length=100)]
    value: Annotated[str, Meta(max_length=1000, extra={"digits": True})]


class ProductFields(Body, kw_only=True):
    """The optional fields that new and changed products share."""

    description: Description | UnsetType | None = UNSET
    price: Prices | UnsetType | None = UNSET
    meta: Annotated[list[Fact], Meta(max_length=50)] | UnsetType | None = UNSET

    def given(self) -> dict[str, Any]:
        values = super().given()
        values.pop("type", None)
        if self.price is not UNSET:
            values |= (values.pop("price") or Prices(None, None)).given()
        if self.meta is not UNSET:
            values["meta"] = [(fact.name, fact.value) for fact in self.meta or ()]
        return values


class NewProduct(ProductFields, kw_only=True):
    """A product to create. It stays unpublished until you upload its media and publish it."""

    title: Title
    type: Genre


class ProductChange(ProductFields, kw_only=True):
    """The fields of a product to change. A null removes an optional value."""

    title: Title | UnsetType = UNSET
    published: bool | UnsetType = UNSET


class NewRating(Body):
    """A customer's score for a product, which replaces their earlier one."""

    rating: Annotated[int, Meta(ge=-5, le=5)]


class CreditOrder(Body):
    """How many credits to add to the caller's account."""

    credits: Annotated[int, Meta(ge=1, le=MAX_CREDITS)]


class Item(Body):
    """One line of a basket: a product's id, and whether to buy or to rent it."""

    product: Annotated[int, Meta(ge=-(2**53), le=2**53)]
    purchased: Deal


Basket = Annotated[list[Item], Meta(min_length=1, max_length=100)]


_Letters = Annotated[str, joined_by("")]


class Credentials(Struct):
    """The user name and the password to exchange for a store token."""

    user: str
    password: str


class Windowed(Struct, kw_only=True):
    """The `limit` and `offset` that every listing of the store takes."""

    limit: Count | None = None
    offset: Count = 0

    @property
    def window(self) -> Window:
        return Window(self.limit, self.offset)


class AccountsQuery(Windowed):
    """Which types of account to list, and in how much detail."""

    types: Annotated[
        _Letters, Meta(pattern="^[ACP]+$", description="any of the letters A, C, P")
    ] = "ACP"
    info: Literal["username", "more", "detailed"] = "username"
    include_banned: bool = False


class ProductsQuery(Windowed):
    """Which products to list, by words and by type, and in how much detail."""

    search: Annotated[str, Meta(max_length=1000)] = ""
    type: Annotated[str, joined_by("|")] = ""
    info: Literal["id", "more", "detailed"] = "id"
    unpublished: bool = False


class PurchasesQuery(Windowed):
    """Whether to list what was bought, rented or both, and in how much detail."""

    purchases: Annotated[
        _Letters, Meta(pattern="^[BR]*$", description="any of the letters B, R")
    ] = "BR"
    info: Literal["id", "more"] = "id"
