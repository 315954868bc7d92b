"""Transfers of tokens, and promo codes."""

from quart import Blueprint, Response

from api import replies
from api.april import callers, uris, views
from api.april.callers import admits
from api.april.fields import Fields
from api.april.uris import USER
from api.context import device
from appliance.aging.promotions import MOST_TOKENS, MOST_USES
from appliance.aging.users import Standing
from appliance.errors import Invalid, Unauthenticated

routes = Blueprint("april_promotions", __name__)


@routes.post(f"{USER}/tokenTransfer")
@admits(Standing.USER)
async def transfer(email: str) -> Response:
    await callers.subject(email, Invalid)
    form = await Fields.of_form()
    sender, recipient = form.text("emailFrom"), form.text("emailTo")
    if not callers.may_act_for(sender):
        raise Unauthenticated("emailFrom must be your own email.")
    await device().aging.promotions.transfer(sender, recipient, form.number("tokens", MOST_TOKENS))
    return views.uniform("The tokens are held until the recipient applies or discards them.")


@routes.get(f"{USER}/promotions")
@admits(Standing.USER)
async def list_promotions(email: str) -> Response:
    user = await callers.subject(email)
    uri = f"{uris.of_user(user.email)}/promotions"
    waiting = await device().aging.promotions.waiting_for(user)
    return replies.json(
        [{"uri": f"{uri}/{t.key}", "sender": t.sender, "tokens": t.tokens} for t in waiting]
    )


@routes.put(f"{USER}/promotions/<id:code>")
@admits(Standing.USER)
async def apply(email: str, code: str) -> Response:
    await device().aging.promotions.apply(await callers.subject(email, Invalid), code)
    return views.uniform("The promotion was applied.")


@routes.delete(f"{USER}/promotions/<id:code>")
@admits(Standing.USER)
async def discard(email: str, code: str) -> Response:
    await device().aging.promotions.discard(await callers.subject(email, Invalid), code)
    return replies.empty(200)


@routes.post("/promoCodes")
@admits(Standing.ADMIN)
async def create_code() -> Response:
    form = await Fields.of_form()
    tokens, uses = form.number("tokens", MOST_TOKENS), form.optional_number("uses", MOST_USES)
    made = await device().aging.promotions.create_code(form.optional("code"), tokens, uses or 1)
    return replies.json(made, status=201)


@routes.get("/promoCodes")
@admits(Standing.ADMIN)
async def list_codes() -> Response:
    return replies.json(await device().aging.promotions.codes())


@routes.delete("/promoCodes/<id:code>")
@admits(Standing.ADMIN)
async def remove_code(code: str) -> Response:
    await device().aging.promotions.remove_code(code)
    return replies.empty(200)
