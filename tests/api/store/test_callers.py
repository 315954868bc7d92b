"""Every route and method, for every kind of caller: the status, and the fields."""

import itertools
import re
from types import SimpleNamespace

import pytest

from api.store.contract import STORE
from harness.service import routes_of
from harness.store import PASSWORD, Member, visitor

POSTAL = {"name": "N", "address": "A\n1", "postal": "2200", "country": "Denmark"}
CALLERS = ("anonymous", "customer", "other_customer", "provider", "other_provider", "admin")
REFUSED = ("banned_customer", "banned_provider", "banned_admin", "forged")

CONTACT = "email type name address postal country"
CUSTOMER = f"{CONTACT} birth about credits"
SEEN_BY_ADMIN = "banned created authenticated"
BRIEF = "id title description type price"
DETAILED = f"{BRIEF} rating meta"
PRODUCT = "title description type price rating owner meta"
PURCHASE = "purchased paid type product title productType"
SIGNUP = {"json": {"password": "p", "email": "a@b"}}
FILM = {"content": b"film", "headers": {"Content-Type": "video/mp4"}}
PNG = {"content": b"picture", "headers": {"Content-Type": "image/png"}}


def everyone(*answer):
    return [answer if len(answer) > 1 else answer[0]] * 6


def only(**answers):
    return [answers.get(caller, 403) for caller in CALLERS]


def but(usual, **answers):
    return [answers.get(caller, usual) for caller in CALLERS]


def of_a_product(root):
    managed = (200, f"{PRODUCT} published")
    return [
        ("GET", root + "/{film}", {}, but((200, PRODUCT), provider=managed, admin=managed)),
        ("GET", root + "/{draft}", {}, only(provider=managed, admin=managed)),
        ("GET", root + "/999999", {}, everyone(404)),
        ("PUT", root + "/{film}", {"json": {"title": "T"}}, only(provider=204, admin=204)),
        ("PUT", root + "/999999", {"json": {}}, only(provider=404, other_provider=404, admin=404)),
        ("POST", root + "/{film}", FILM, only(provider=204)),
        ("POST", root + "/999999", FILM, only(provider=404, other_provider=404)),
        ("DELETE", root + "/{fresh}", {}, only(provider=204, admin=204)),
        ("DELETE", root + "/999999", {}, only(provider=404, other_provider=404, admin=404)),
        ("GET", root + "/{film}/thumbnail", {}, everyone(200)),
        ("GET", root + "/{draft}/thumbnail", {}, only(provider=200, admin=200)),
        ("GET", root + "/{bare}/thumbnail", {}, everyone(404)),
        ("PUT", root + "/{film}/thumbnail", PNG, only(provider=204, admin=204)),
        ("PUT", root + "/0/thumbnail", PNG, only(provider=404, other_provider=404, admin=404)),
    ]  # fmt: skip


RATING = (200, "score count")
BASKET = {"json": [{"product": "1", "purchased": "B"}]}
NEW_PRODUCT = {"json": {"title": "T", "type": "ebook"}}
OWN, BOUGHT = "/accounts/{provider}/products", "/accounts/{customer}/purchases"
TABLE = [
    ("GET", "/countries", {}, everyone(200)),
    ("GET", "/products/types", {}, everyone(200)),
    ("GET", "/accounts", {}, only(admin=200)),
    ("GET", "/accounts?info=more", {}, only(admin=(200, "id user email type banned"))),
    ("GET", "/accounts?info=detailed&types=C", {}, only(admin=(200, f"id user {CUSTOMER} {SEEN_BY_ADMIN}"))),
    ("GET", "/accounts?info=detailed&types=P", {}, only(admin=(200, f"id user {CONTACT} {SEEN_BY_ADMIN}"))),
    ("GET", "/accounts?info=detailed&types=A", {}, only(admin=(200, f"id user email type {SEEN_BY_ADMIN}"))),
    ("GET", "/accounts/{customer}", {}, only(customer=(200, CUSTOMER), admin=(200, f"{CUSTOMER} {SEEN_BY_ADMIN}"))),
    ("GET", "/accounts/{provider}", {}, only(provider=(200, CONTACT), admin=(200, f"{CONTACT} {SEEN_BY_ADMIN}"))),
    ("GET", "/accounts/{admin}", {}, only(admin=(200, f"email type {SEEN_BY_ADMIN}"))),
    ("GET", "/accounts/nobody", {}, but(404, anonymous=403)),
    ("PUT", "/accounts/{customer}", {"json": {"about": "B"}}, only(customer=204, admin=204)),
    ("PUT", "/accounts/{customer}", {"json": {"credits": "9000"}}, only(admin=204)),
    ("PUT", "/accounts/{customer}", {"json": {"banned": "false"}}, only(admin=204)),
    ("PUT", "/accounts/{provider}", {"json": {"name": "B"}}, only(provider=204, admin=204)),
    ("PUT", "/accounts/{provider}", {"json": {"about": "B"}}, only(provider=400, admin=400)),
    ("PUT", "/accounts/{admin}", {"json": {"email": "b@c"}}, only(admin=204)),
    ("PUT", "/accounts/nobody", {"json": {}}, but(404, anonymous=403)),
    ("POST", "/accounts/{new}", SIGNUP, everyone(201)),
    ("POST", "/accounts/{new}", {"json": SIGNUP["json"] | {"type": "Admin"}}, only(admin=201)),
    ("POST", "/accounts/{new}", {"json": SIGNUP["json"] | {"type": "Content Provider"}}, only(admin=201)),
    ("POST", "/accounts/{customer}", SIGNUP, everyone(409)),
    ("POST", "/credits", {"json": {"credits": "30"}}, only(customer=204, other_customer=204)),
    ("GET", "/products", {}, everyone(200)),
    ("GET", "/products?unpublished=true", {}, only(admin=200)),
    ("GET", "/products?info=more", {}, but((200, f"{BRIEF} owner"), admin=(200, f"{BRIEF} owner published"))),
    ("GET", "/products?info=detailed", {}, but((200, f"{DETAILED} owner"), admin=(200, f"{DETAILED} owner published"))),
    *of_a_product("/products"),
    ("GET", "/products/{film}/rating", {}, everyone(*RATING)),
    ("GET", "/products/{draft}/rating", {}, only(provider=RATING, other_provider=RATING, admin=RATING)),
    ("GET", "/products/999999/rating", {}, everyone(404)),
    ("PUT", "/products/{film}/rating", {"json": {"rating": 3}}, only(customer=204, other_customer=204)),
    ("PUT", "/products/{draft}/rating", {"json": {"rating": 3}}, only()),
    ("PUT", "/products/999999/rating", {"json": {"rating": 3}}, only(customer=404, other_customer=404)),
    ("GET", OWN, {}, everyone(200)),
    ("GET", OWN + "?unpublished=true", {}, only(provider=200, admin=200)),
    ("GET", OWN + "?info=more", {}, but((200, BRIEF), provider=(200, f"{BRIEF} published"), admin=(200, f"{BRIEF} published"))),
    ("GET", OWN + "?info=detailed", {}, but((200, DETAILED), provider=(200, f"{DETAILED} published"), admin=(200, f"{DETAILED} published"))),
    ("GET", "/accounts/{customer}/products", {}, everyone(404)),
    ("POST", OWN, NEW_PRODUCT, only(provider=(201, "id"))),
    ("POST", "/accounts/{customer}/products", NEW_PRODUCT, only(provider=404, other_provider=404)),
    *of_a_product(OWN),
    ("GET", "/accounts/{other_provider}/products/{film}", {}, everyone(404)),
    ("DELETE", "/accounts/{other_provider}/products/{film}", {}, only(provider=404, other_provider=404, admin=404)),
    ("GET", BOUGHT, {}, only(customer=200, admin=200)),
    ("GET", BOUGHT + "?info=more&purchases=B", {}, only(customer=(200, f"id {PURCHASE}"), admin=(200, f"id {PURCHASE}"))),
    ("GET", BOUGHT + "?info=more&purchases=R", {}, only(customer=(200, f"id expires {PURCHASE}"), admin=(200, f"id expires {PURCHASE}"))),
    ("GET", "/accounts/{provider}/purchases", {}, only(customer=404, other_customer=404, admin=404)),
    ("POST", BOUGHT, BASKET, only(customer=201)),
    ("POST", "/accounts/nobody/purchases", BASKET, only(customer=404, other_customer=404)),
    ("GET", BOUGHT + "/{purchase}", {}, only(customer=(200, PURCHASE), admin=(200, PURCHASE))),
    ("GET", BOUGHT + "/999999", {}, only(customer=404, admin=404)),
    ("GET", "/accounts/{other_customer}/purchases/{purchase}", {}, only(other_customer=404, admin=404)),
    ("GET", BOUGHT + "/{purchase}/media", {}, only(customer=200)),
    ("GET", "/accounts/{other_customer}/purchases/{purchase}/media", {}, only(other_customer=404)),
]  # fmt: skip


@pytest.fixture(scope="module")
def world(service):
    members = {}
    for prefix in ("", "other_", "banned_"):
        members[f"{prefix}customer"] = Member(service, **POSTAL, birth="1991-06-18", about="A")
        members[f"{prefix}provider"] = Member(service, "Content Provider", **POSTAL)
        members[f"{prefix}admin"] = Member(service, "Admin")
    for name in REFUSED[:3]:
        members[name].set(banned=True)
    provider, customer = members["provider"], members["customer"]
    facts = {"description": "D", "meta": [{"name": "n", "value": "v"}]}
    ids = {
        "film": provider.product(**facts),
        "draft": provider.product(published=False, **facts),
        "bare": provider.product(),
    }
    for name in ("film", "draft"):
        provider.http.put(f"/products/{ids[name]}/thumbnail", **PNG).raise_for_status()
    customer.set(credits=9000)
    customer.buy(ids["film"], deal="R")
    (ids["purchase"],) = customer.buy(ids["film"]).json()
    clients = {name: member.http for name, member in members.items()}
    clients |= {"anonymous": visitor(service), "forged": visitor(service, "0" * 48)}
    names = {name: member.user.upper() for name, member in members.items()}
    return SimpleNamespace(
        members=members, clients=clients, names=names | ids, new=itertools.count()
    )


@pytest.mark.parametrize(
    ("method", "path", "options", "answers"), TABLE, ids=[f"{row[0]} {row[1]}" for row in TABLE]
)
def test_each_caller_gets_the_status_and_the_fields_of_the_contract(
    world, service, method, path, options, answers
):
    expected = dict(zip(CALLERS, answers, strict=True))
    needs_no_token = path in ("/countries", "/products/types") or options == SIGNUP
    expected |= dict.fromkeys(REFUSED, expected["anonymous"] if needs_no_token else 403)
    expected |= {"device_admin": expected["admin"]}
    clients = world.clients | {"device_admin": visitor(service, service.token)}
    for caller, wanted in expected.items():
        status, fields = wanted if isinstance(wanted, tuple) else (wanted, None)
        fresh = world.members["provider"].product(media=None) if "{fresh}" in path else None
        url = path.format(**world.names, new=f"new{next(world.new)}", fresh=fresh)
        answer = clients[caller].request(method, url, **options)
        assert answer.status_code == status, (caller, answer.text)
        if status >= 400:
            assert answer.json()["error"]
        elif fields:
            body = answer.json()
            assert set(body[0] if isinstance(body, list) else body) == set(fields.split()), caller


def test_anyone_can_log_in_unless_the_account_is_banned(world):
    for name, member in world.members.items():
        for client in (world.clients["anonymous"], world.clients["forged"]):
            answer = client.get("/auth", params={"user": member.user, "password": PASSWORD})
            expected = (403, {"error"}) if name in REFUSED else (200, {"token", "expires"})
            assert (answer.status_code, set(answer.json())) == expected
        assert member.log_in("wrong").status_code == 401


def test_a_bad_device_token_is_ignored_where_none_is_needed_and_makes_no_admin(service):
    with service.client("limen_wrong") as client:
        assert client.get("/store/countries").status_code == 200
        admin = SIGNUP["json"] | {"type": "Admin"}
        assert client.post("/store/accounts/stale", json=admin).status_code == 403
        assert client.post("/store/accounts/stale", **SIGNUP).status_code == 201


def test_the_table_has_every_route(tmp_path):
    def shape(path):
        return re.sub("<[^>]+>|{[^}]+}", "*", path.partition("?")[0])

    served = {
        (method, shape(path.removeprefix(STORE.prefix)))
        for method, path, _ in routes_of(tmp_path)
        if STORE.covers(path) and method != "HEAD"
    }
    assert served - {(method, shape(path)) for method, path, *_ in TABLE} == {("GET", "/auth")}


def test_only_an_admins_device_token_counts_for_anything(service):
    viewer = service.new_token("viewer", "operator")
    for header, status in (
        ({"Authorization": f"Bearer {service.token}"}, (200, 200)),
        ({"Authorization": f"Bearer {viewer}"}, (403, 200)),
        ({"Token": viewer}, (403, 200)),
        ({"Authorization": "Bearer limen_wrong"}, (403, 403)),
    ):
        with visitor(service) as client:
            got = [
                client.get(path, headers=header).status_code for path in ("/accounts", "/products")
            ]
        assert tuple(got) == status


def test_a_store_token_opens_nothing_else(world, service):
    token = world.members["admin"].token
    with service.client(token) as client:
        assert client.get("/api/persons", headers={"Token": token}).status_code == 401
