import json
from contextlib import suppress

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from werkzeug.exceptions import RequestedRangeNotSatisfiable

from api.http.downloads import byte_range
from api.store import bodies
from api.store.lenient_json import parse
from appliance.errors import Invalid, TooLarge
from harness.store import Member

SIGNUP = {"password": "p", "email": "a@b"}
NEW = {"title": "T", "type": "film"}
MALFORMED = [
    b"",
    b"{",
    b"null",
    b"7",
    b'"text"',
    b"[[]]",
    b"{'a': 1}",
    b"\xff\xfe{\x00}",
    b'{"title": "\\ud800", "name": "\\ud800"}',
    b'{"credits": NaN}',
    b'{"credits": 1e999}',
    b'{"credits": ' + b"9" * 5000 + b"}",
    b"[" * 100_000,
    b"[" * 50_000 + b"]" * 50_000,
    b'{"meta":' * 20_000 + b"1" + b"}" * 20_000,
    b'{"unknown": 1}',
]


@pytest.fixture(scope="module")
def calls(service):
    """Each resource that takes JSON, with a caller who may use it."""
    customer, provider = Member(service), Member(service, "Content Provider")
    product = f"/products/{provider.product()}"
    return {
        "signup": (customer.http, "POST", "/accounts/new"),
        "account": (Member(service, "Admin").http, "PUT", customer.path),
        "create": (provider.http, "POST", f"{provider.path}/products"),
        "change": (provider.http, "PUT", product),
        "rating": (customer.http, "PUT", f"{product}/rating"),
        "credits": (customer.http, "POST", "/credits"),
        "basket": (customer.http, "POST", f"{customer.path}/purchases"),
    }


def send(call, body):
    client, method, path = call
    return client.request(method, path, content=body)


def test_malformed_json_gets_400_everywhere(calls):
    for name, call in calls.items():
        for body in MALFORMED:
            assert send(call, body).status_code == 400, (name, body[:30])
        too_long = send(call, b" " * 300_000).status_code
        assert too_long == (400 if name in ("rating", "basket") else 413)


@pytest.mark.parametrize(
    ("name", "body", "status", "cause"),
    [
        ("signup", {"password": "p"}, 400, "email"),
        ("signup", {"email": "a@b"}, 400, "password"),
        ("signup", SIGNUP | {"password": ""}, 400, "password"),
        ("signup", SIGNUP | {"password": "p" * 257}, 413, "password"),
        ("signup", SIGNUP | {"email": "nobody"}, 400, "email"),
        ("signup", SIGNUP | {"email": "a@b\n"}, 400, "email"),
        ("signup", SIGNUP | {"type": "King"}, 400, "type"),
        ("signup", SIGNUP | {"credits": 5}, 400, "credits"),
        ("account", {"email": None}, 400, "email"),
        ("account", {"type": "Admin"}, 400, "type"),
        ("account", {"birth": "1991-02-29"}, 400, "birth"),
        ("account", {"country": "Atlantis"}, 400, "country"),
        ("account", {"postal": True}, 400, "postal"),
        ("account", {"postal": 10**40}, 413, "postal"),
        ("account", {"name": 7}, 400, "name"),
        ("account", {"about": "x" * 10_001}, 413, "about"),
        ("account", {"banned": "yes"}, 400, "banned"),
        ("account", {"banned": 1}, 400, "banned"),
        ("account", {"credits": "-1"}, 400, "credits"),
        ("account", {"credits": 2**63}, 413, "credits"),
        ("create", {"type": "film"}, 400, "title"),
        ("create", NEW | {"title": " \n"}, 400, "title"),
        ("create", NEW | {"title": "x" * 501}, 413, "title"),
        ("create", NEW | {"type": "hologram"}, 400, "type"),
        ("create", NEW | {"published": True}, 400, "published"),
        ("change", {"title": ""}, 400, "title"),
        ("change", {"type": "ebook"}, 400, "type"),
        ("change", {"price": 5}, 400, "price"),
        ("change", {"price": {"lease": 5}}, 400, "lease"),
        ("change", {"price": {"buy": -1}}, 400, "buy"),
        ("change", {"price": {"buy": 1.5}}, 400, "buy"),
        ("change", {"price": {"buy": "1.5"}}, 400, "buy"),
        ("change", {"price": {"buy": "٣"}}, 400, "buy"),
        ("change", {"price": {"buy": True}}, 400, "buy"),
        ("change", {"price": {"buy": str(10**30)}}, 413, "buy"),
        ("change", {"meta": [{"name": "n"}]}, 400, "value"),
        ("change", {"meta": [{"name": "n", "value": "v"}] * 51}, 413, "meta"),
        ("rating", {}, 400, "rating"),
        *[("rating", {"rating": bad}, 400, "rating") for bad in (6, "-6", 2.5, True, 10**30, None)],
        ("credits", {}, 400, "credits"),
        *[("credits", {"credits": bad}, 400, "credits") for bad in (0, -1, "", "1e3", 1.5, [1])],
        ("credits", {"credits": 10**30}, 413, "credits"),
        ("basket", [], 400, "length"),
        ("basket", [{"product": 1}], 400, "purchased"),
        ("basket", [{"product": 10**30, "purchased": "B"}], 400, "product"),
        ("basket", [{"product": 1, "purchased": "B"}] * 101, 400, "length"),
    ],
)
def test_a_bad_value_is_refused_by_name(calls, name, body, status, cause):
    answer = send(calls[name], json.dumps(body))
    assert (answer.status_code, cause in answer.json()["error"]) == (status, True), answer.text


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/auth", 400),
        ("GET", "/auth?user=%FF&password=%00", 401),
        ("GET", "/accounts?types=", 400),
        ("GET", "/accounts?types=AX", 400),
        ("GET", "/accounts?types=A%0A", 400),
        ("GET", "/accounts?info=id", 400),
        ("GET", "/accounts?include_banned=1", 400),
        ("GET", "/accounts?limit=" + "9" * 40, 200),
        ("GET", "/accounts/%00%FF", 404),
        ("GET", "/products?info=username", 400),
        ("GET", "/products?unpublished=yes", 400),
        ("GET", "/products?search=" + "a+" * 501, 400),
        ("GET", "/products?search=" + "+".join(map(str, range(250))), 200),
        ("GET", "/products/" + "9" * 40, 404),
        ("GET", "/products/-1/rating", 404),
        ("GET", "/accounts/{user}/purchases?purchases=X", 400),
        ("GET", "/accounts/{user}/purchases?info=detailed", 400),
        *[("POST", f"/accounts/{bad}", 400) for bad in ("x" * 65, "a%2Fb", "%20a", "a%0Ab", "%FF")],
        ("DELETE", "/accounts/{user}", 405),
        ("GET", "/TEMPLATE", 404),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_path_or_query(service, calls, method, path, status):
    user = calls["account"][2].rpartition("/")[2]
    answer = service.http.request(method, "/store" + path.format(user=user), json=SIGNUP)
    assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/json")


def test_json_needs_no_content_type_and_may_have_a_byte_order_mark(calls):
    assert send(calls["credits"], b'\xef\xbb\xbf{"credits": "030"}').status_code == 204


KINDS = [bodies.NewAccount, bodies.AccountChange, bodies.NewProduct, bodies.ProductChange]
KEYS = st.sampled_from(
    sorted(
        {
            f.name
            for k in (*KINDS, bodies.Prices, bodies.Fact, bodies.Item)
            for f in msgspec.structs.fields(k)
        }
    )
)
LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.integers().map(str)
)
TREES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@given(st.sampled_from([*KINDS, bodies.Basket]), TREES)
def test_any_json_is_parsed_or_refused(kind, tree):
    with suppress(Invalid, TooLarge):
        encoded = msgspec.json.encode(parsed := parse(json.dumps(tree).encode(), kind))
        assert parse(encoded, kind) == parsed


JSON_PARTS = [b'{"credits":', b'{"name":', b"[" * 2000, b"9" * 5000, b"1e999", b"\\ud800", b"\xff"]
JSON_PARTS += [bytes([each]) for each in b'{}[]",:-0.\\\0']


@given(st.sampled_from([*KINDS, bodies.Basket]), st.lists(st.sampled_from(JSON_PARTS), max_size=8))
def test_any_bytes_are_parsed_or_refused_in_few_words(kind, parts):
    try:
        assert msgspec.json.encode(parse(b"".join(parts), kind))
    except (Invalid, TooLarge) as refusal:
        assert len(str(refusal).encode()) < 2000  # noqa: PT017


@given(st.integers(1, 2**53 - 1), st.booleans())
def test_a_value_in_quotes_is_the_same_value(number, truth):
    quoted = json.dumps({"credits": str(number), "banned": str(truth).lower()}).encode()
    assert parse(quoted, bodies.AccountChange).given() == {"credits": number, "banned": truth}


@given(
    st.from_regex(r"bytes=[0-9]{0,3}-[0-9]{0,3}", fullmatch=True) | st.text(), st.integers(1, 500)
)
def test_a_range_is_never_empty_or_outside_the_file(header, size):
    with suppress(RequestedRangeNotSatisfiable):
        part = byte_range(header, size)
        assert part is None or 0 <= part.start < part.stop <= size
