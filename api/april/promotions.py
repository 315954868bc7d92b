"""Transfers of tokens, and promo codes."""

from quart import Blueprint

from api.april import callers, uris
from api.april.callers import admits
from api.april.fields import Form
from api.april.forms import NewPromoCode, TokenTransfer
from api.april.uris import USER
from api.april.views import PromotionView, Uniform
from api.http.context import device
from api.http.operations import operation
from appliance.aging.promotions import PromoCode
from appliance.aging.users import Standing
from appliance.errors import Invalid, Unauthenticated

routes = Blueprint("april_promotions", __name__)


@routes.post(f"{USER}/tokenTransfer")
@admits(Standing.USER)
@operation()
async def transfer(email: str, form: Form[TokenTransfer]) -> Uniform:
    """Offer tokens to another user."""
    await callers.subject(email, Invalid)
    given = await form.read()
    if not callers.may_act_for(given.email_from):
        raise Unauthenticated("emailFrom must be your own email.")
    await device().aging.promotions.transfer(given.email_from, given.email_to, given.tokens)
    return Uniform("The tokens are held until the recipient applies or discards them.")


@routes.get(f"{USER}/promotions")
@admits(Standing.USER)
@operation(404)
async def list_promotions(email: str) -> list[PromotionView]:
    """List the transfers that wait for a user."""
    user = await callers.subject(email)
    uri = f"{uris.of_user(user.email)}/promotions"
    waiting = await device().aging.promotions.waiting_for(user)
    return [PromotionView(f"{uri}/{each.key}", each.sender, each.tokens) for each in waiting]


@routes.put(f"{USER}/promotions/<id:code>")
@admits(Standing.USER)
@operation(400, 404)
async def apply(email: str, code: str) -> Uniform:
    """Take a transfer, or apply a promo code."""
    await device().aging.promotions.apply(await callers.subject(email, Invalid), code)
    return Uniform("The promotion was applied.")


@routes.delete(f"{USER}/promotions/<id:code>")
@admits(Standing.USER)
@operation(200, 400, 404)
async def discard(email: str, code: str) -> None:
    """Send a transfer back."""
    await device().aging.promotions.discard(await callers.subject(email, Invalid), code)


@routes.post("/promoCodes")
@admits(Standing.ADMIN)
@operation(201, 409)
async def create_code(form: Form[NewPromoCode]) -> PromoCode:
    """Make a promo code."""
    new = await form.read()
    return await device().aging.promotions.create_code(new.code, new.tokens, new.uses)


@routes.get("/promoCodes")
@admits(Standing.ADMIN)
@operation()
async def list_codes() -> list[PromoCode]:
    """List the promo codes."""
    return await device().aging.promotions.codes()


@routes.delete("/promoCodes/<id:code>")
@admits(Standing.ADMIN)
@operation(200, 404)
async def remove_code(code: str) -> None:
    """Remove a promo code."""
    await device().aging.promotions.remove_code(code)
