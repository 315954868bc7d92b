"""The forms and the queries that clients send."""

from typing import Annotated

from msgspec import Meta, Struct

from appliance.aging.images import MAX_SIDE
from appliance.aging.listing import MAX_PAGE
from appliance.aging.promotions import MAX_TOKENS, MAX_USES

Side = Annotated[int, Meta(ge=1, le=MAX_SIDE)]
Tokens = Annotated[int, Meta(ge=1, le=MAX_TOKENS)]


class Fields(Struct, rename="camel"):
    pass


class NewUser(Fields):
    """A guest gives only `email` and `isGuest`."""

    email: str
    password: str | None = None
    terms_accepted: bool = False
    is_guest: bool = False
    promo_code: str | None = None


class Activation(Fields):
    access_key: str


class Login(Fields):
    email: str
    password: str = ""
    remember_me: bool = False


class PasswordChange(Fields):
    old_password: str
    new_password: str


class TokenTransfer(Fields):
    email_from: str
    email_to: str
    tokens: Tokens


class NewPromoCode(Fields):
    tokens: Tokens
    uses: Annotated[int, Meta(ge=1, le=MAX_USES)] = 1
    code: str | None = None


class Sizing(Fields):
    width: Side | None = None
    height: Side | None = None
    padded: bool = False


class PageQuery(Fields, omit_defaults=True):
    page_number: Annotated[int, Meta(ge=1, le=10**9)] | None = None
    page_size: Annotated[int, Meta(ge=1, le=MAX_PAGE)] | None = None
    order_by: str | None = None
    filter: str | None = None
