import datetime
from urllib.parse import quote

import pytest

from harness.service import Service
from harness.store import PASSWORD, Member, visitor

SIGNUP = {"password": "p", "email": "a@example.com"}


def moment(text):
    return datetime.datetime.strptime(text, "%Y-%m-%d %H:%M:%S %z")


def test_the_contracts_example_comes_back_with_json_types(anonymous, service):
    profile = {
        "name": "Full Name",
        "address": "Nørrebrogade 54D st. tv\nKøbenhavn N",
        "country": "Singapore",
        "birth": "1991-06-18",
        "about": "<b>me</b>",
    }
    made = anonymous.post("/accounts/Seah", json=SIGNUP | profile | {"postal": 150125})
    assert (made.status_code, made.headers["Location"]) == (201, "/store/accounts/Seah")
    assert "authenticated" not in service.http.get("/store/accounts/seah").json()

    login = anonymous.get("/auth?user=SEAH&password=p").json()
    own = anonymous.get("/accounts/sEaH", headers={"Token": login["token"]}).json()
    usual = {"email": "a@example.com", "type": "Customer", "postal": "150125", "credits": 0}
    assert own == profile | usual
    seen = service.http.get("/store/accounts/seah").json()
    assert seen["banned"] is False
    assert moment(login["expires"]) - moment(seen["authenticated"]) == datetime.timedelta(hours=12)


@pytest.mark.parametrize(
    ("user", "same"), [("Straße", "STRASSE"), ("ÉVA", "e\u0301va"), ("50% a?b#", "50% A?B#")]
)
def test_a_name_is_taken_however_it_is_written(anonymous, service, user, same):
    location = anonymous.post(f"/accounts/{quote(user)}", json=SIGNUP).headers["Location"]
    assert service.http.get(location).status_code == 200
    assert anonymous.post(f"/accounts/{quote(same)}", json=SIGNUP).status_code == 409
    assert anonymous.get("/auth", params={"user": same, "password": "p"}).status_code == 200


def test_a_change_touches_only_what_it_names_and_null_clears(customer):
    customer.http.put(customer.path, json={"name": "A", "about": "B", "postal": "007"})
    assert customer.http.put(customer.path, json={"about": None}).status_code == 204
    assert customer.http.put(customer.path, json={"name": "C", "country": "Mu"}).status_code == 400
    own = customer.http.get(customer.path).json()
    assert (own["name"], own["postal"], "about" in own) == ("A", "007", False)


def test_a_new_password_or_a_ban_ends_every_token_for_good(service, customer):
    second = visitor(service, customer.log_in().json()["token"])
    assert customer.http.put(customer.path, json={"password": "new"}).status_code == 204
    assert [each.get("/products").status_code for each in (customer.http, second)] == [403, 403]
    assert customer.log_in().status_code == 401

    third = visitor(service, customer.log_in("new").json()["token"])
    customer.set(banned="true")
    assert customer.user not in service.http.get("/store/accounts").json()
    assert customer.user in service.http.get("/store/accounts?include_banned=true").json()
    customer.set(banned="false")
    assert (third.get("/products").status_code, customer.log_in("new").status_code) == (403, 200)


def test_accounts_are_filtered_by_type(service, customer, provider):
    admin = Member(service, "Admin")
    ours = {admin.user, customer.user, provider.user}
    for types, wanted in (
        ("AP", {admin.user, provider.user}),
        ("C", {customer.user}),
        ("PCA", ours),
    ):
        assert set(admin.http.get(f"/accounts?types={types}").json()) & ours == wanted


def test_guessing_is_throttled_and_no_secret_is_logged_or_stored(service, customer):
    statuses = [customer.log_in(f"guess {number}").status_code for number in range(11)]
    assert statuses == [401] * 10 + [429]
    assert customer.log_in().status_code == 429
    stored = b"".join(file.read_bytes() for file in service.data.glob("limen.db*"))
    for secret in (PASSWORD, quote(PASSWORD), "guess", customer.token):
        assert secret not in service.log
        assert secret.encode() not in stored


def test_countries_have_their_everyday_names(anonymous):
    countries = anonymous.get("/countries").json()
    assert {"Denmark", "Singapore", "South Korea", "Vietnam", "Côte d'Ivoire"} < set(countries)


def test_a_foreign_page_cannot_sign_up(anonymous):
    foreign = {"Origin": "http://foreign.example"}
    assert anonymous.post("/accounts/page", json=SIGNUP, headers=foreign).status_code == 403


def test_the_settings_close_sign_up_and_the_sale_of_credits(tmp_path):
    settings = '[store]\nsignup = false\ncredit_purchases = "off"\naccounts = 1'
    with Service(tmp_path, settings=settings) as service:
        assert "store.signup" in visitor(service).post("/accounts/a", json=SIGNUP).json()["error"]
        customer = Member(service)
        assert customer.http.post("/credits", json={"credits": 1}).status_code == 403
        customer.set(credits="7")
        assert customer.balance == 7
        assert "store.accounts" in service.http.post("/store/accounts/b", json=SIGNUP).text
