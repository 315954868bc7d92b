"""The forms and the queries that clients send."""

from typing import Annotated

from msgspec import Meta, Struct

from appliance.aging.images import MAX_SIDE
from appliance.aging.listing import MAX_PAGE
from appliance.aging.promotions import MAX_TOKENS, MAX_USES

Side = Annotated[int, Meta(ge=1, le=MAX_SIDE)]
Tokens = Annotated[int, Meta(ge=1, le=MAX_TOKENS)]


class Fields(Struct, rename="camel"):
    """The base of the April API's forms and queries, whose names are in camel case."""


class NewUser(Fields):
    """The sign-up form. A user needs `password` and `termsAccepted`.

    A guest gives only `email` and `isGuest`.
    """

    email: str
    password: str | None = None
    terms_accepted: bool = False
    is_guest: bool = False
    promo_code: str | None = None


class Activation(Fields):
    """The query of the link that is mailed to a new user."""

    access_key: str


class Login(Fields):
    """The login form. A guest's password is empty. `rememberMe` keeps the login for two weeks."""

    email: str
    password: str = ""
    remember_me: bool = False


class PasswordChange(Fields):
    """The form that replaces a user's password, given the present one."""

    old_password: str
    new_password: str


class TokenTransfer(Fields):
    """The form that offers some of one user's aging tokens to another."""

    email_from: str
    email_to: str
    tokens: Tokens


class NewPromoCode(Fields):
    """The form for a code that gives `tokens` to each of up to `uses` users.

    Without `code`, the device makes one.
    """

    tokens: Tokens
    uses: Annotated[int, Meta(ge=1, le=MAX_USES)] = 1
    code: str | None = None


class Sizing(Fields):
    """The box, in pixels, that a downloaded image must fit. `padded` fills the rest of the box."""

    width: Side | None = None
    height: Side | None = None
    padded: bool = False


class PageQuery(Fields, omit_defaults=True):
    """The page, order and filter of a listing.

    Give both `pageNumber` and `pageSize`, or neither.
    """

    page_number: Annotated[int, Meta(ge=1, le=10**9)] | None = None
    page_size: Annotated[int, Meta(ge=1, le=MAX_PAGE)] | None = None
    order_by: str | None = None
    filter: str | None = None
