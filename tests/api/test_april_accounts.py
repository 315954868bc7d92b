import base64
import re
import ssl
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from harness.april import PASSWORD, April, fresh_email, mails_to, refusal
from harness.mail_server import SMTP_PASSWORD, mail_server
from harness.service import Service, limen

FOREIGN = {"Origin": "http://foreign.example"}


def signup(**changes):
    form = {"email": fresh_email(), "password": PASSWORD, "termsAccepted": "true", **changes}
    return {key: value for key, value in form.items() if value is not None}


def browser(service, user, **form):
    client = April(service, user.email)
    answer = client.post("/login", data={"email": user.email, "password": PASSWORD, **form})
    assert answer.json()["result_code"] == 1
    return client, answer


def info_status(service, email, password):
    return April(service, email, password).get("/users/userInfo").status_code


def test_without_smtp_a_new_user_is_active_and_has_three_tokens(service):
    user = April.user(service, email="Mixed+tag@Example.com", password="pass:wörd")
    uri = f"{service.url}/AprilAPI/users/mixed%2Btag@example.com"
    known = {"email": "mixed+tag@example.com", "tokens": 3, "numOfAgings": 0, "role": "user"}
    for path in ("/users/userInfo", f"{user.home}/userInfo", uri):
        assert user.read(path) == {"uri": uri, **known}
    (mail,) = mails_to(service, known["email"])
    assert April(service).read(re.search(r"http\S+", mail)[0])["result_code"] == 1
    assert refusal(user.post("/users", data=signup(email=known["email"]))) == 409
    assert refusal(user.post("/users", data={"email": user.email, "isGuest": "true"})) == 409
    stored = b"".join(file.read_bytes() for file in service.data.glob("limen.db*"))
    assert b"$argon2id$" in stored
    assert "pass:wörd".encode() not in stored


@pytest.mark.parametrize(
    ("changes", "naming"),
    [
        ({"email": None}, "email"),
        ({"email": "nobody"}, "email"),
        ({"email": "a@example.com\r\nBcc: b@example.com"}, "email"),
        ({"email": "=?utf-8?q?a?=@example.com"}, "email"),
        ({"email": "admin@localhost"}, "email"),
        ({"password": "short"}, "password"),
        ({"password": "x" * 257}, "password"),
        ({"termsAccepted": "false"}, "termsAccepted"),
        ({"termsAccepted": None}, "termsAccepted"),
        ({"isGuest": "perhaps"}, "isGuest"),
        ({"promoCode": "unknown"}, "promo code"),
    ],
)
def test_a_bad_signup_is_refused_by_name(service, changes, naming):
    assert refusal(April(service).post("/users", data=signup(**changes)), naming) == 400


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_basic_credentials_may_be_in_utf_8_or_latin_1(service, encoding):
    user = April.user(service, password="pass:wörd")

    def status(password):
        encoded = base64.b64encode(f"{user.email}:{password}".encode(encoding)).decode()
        headers = {"Authorization": f"Basic {encoded}"}
        return April(service).get("/users/userInfo", headers=headers).status_code

    assert (status("pass:wörd"), status("pass:wärd")) == (200, 401)


def test_every_error_under_the_prefix_is_a_uniform_response(service):
    client = April(service)
    assert refusal(client.get("/nothing")) == 404
    assert refusal(wrong := client.put("/login")) == 405
    assert wrong.headers["Allow"] == "POST"
    assert refusal(unknown := client.get("/users/userInfo"), "Unauthorized") == 401
    assert unknown.headers["WWW-Authenticate"].startswith("Basic")
    assert refusal(client.post("/users", data={"email": "x" * 9000})) == 413
    assert refusal(client.post("/users", json={}), "Content-Type") == 400
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert refusal(client.post("/login", content=b"email=%ff", headers=form), "UTF-8") == 400
    assert service.http.get("/AprilAPIs").headers["Content-Type"].startswith("text/plain")


def test_a_guest_has_only_the_sample_and_keeps_documents_on_becoming_a_user(service):
    guest = April.guest(service)
    document = guest.document()
    assert guest.read("/users/userInfo")["role"] == "guest"
    assert refusal(guest.post("/images", content=b"x")) == 401
    assert refusal(guest.try_document(12345), "sample") == 403
    assert guest.post("/users", data={"email": guest.email, "isGuest": "true"}).status_code == 201
    session, _ = browser(service, guest, password="", rememberMe="true")
    user = April.user(service, email=guest.email)
    assert user.read(document)["isSample"]
    assert user.tokens == 3
    assert refusal(guest.get(document)) == refusal(session.get(document)) == 401


def test_an_admin_token_acts_for_anyone_and_a_user_for_nobody_else(service):
    admin, user, other = April.admin(service), April.user(service), April.user(service)
    assert service.http.get("/AprilAPI/users/userInfo").json()["role"] == "admin"
    assert admin.read(f"{user.home}/userInfo")["email"] == user.email
    assert user.email in [item["email"] for item in admin.read("/users")["items"]]
    assert refusal(admin.get("/users/absent@example.com/userInfo")) == 404
    for path in (f"{user.home}/userInfo", f"{user.home}/promotions", "/users", "/promoCodes"):
        assert refusal(other.get(path)) == 401
    assert refusal(user.delete(user.home)) == 401
    assert user.get(f"{service.url}/api/persons").status_code == 401


def test_a_session_lasts_until_logout_and_no_foreign_page_can_use_it(service):
    client, answer = browser(service, April.user(service), rememberMe="true")
    cookies = answer.headers.get_list("Set-Cookie")
    assert {cookie.partition("=")[0] for cookie in cookies} == {"JSESSIONID", "REMEMBER_ME"}
    assert all("HttpOnly" in cookie and "SameSite=Lax" in cookie for cookie in cookies)
    document, copies = client.document(), dict(client.cookies)
    assert refusal(client.delete(document, headers=FOREIGN)) == 403
    assert refusal(client.post("/logout", headers=FOREIGN)) == 403
    assert client.delete(document, headers={"Origin": service.url}).status_code == 200
    assert client.post("/logout").status_code == 200
    assert not client.cookies
    for name, value in copies.items():
        assert refusal(client.get("/users/userInfo", headers={"Cookie": f"{name}={value}"})) == 401
        assert value not in service.log


def test_remember_me_logs_in_but_may_not_change_the_password(service):
    user = April.user(service)
    remembered, _ = browser(service, user, rememberMe="true")
    remembered.cookies.delete("JSESSIONID")
    assert remembered.tokens == 3
    change = {"oldPassword": PASSWORD, "newPassword": "another one"}
    assert "JSESSIONID" in remembered.cookies
    assert refusal(remembered.post(f"{user.home}/password", data=change)) == 401

    fresh, _ = browser(service, user)
    for bad in ({"oldPassword": "not this"}, {"newPassword": "tiny"}):
        assert refusal(fresh.post(f"{user.home}/password", data=change | bad), *bad) == 400
    assert fresh.post(f"{user.home}/password", data=change).status_code == 200
    assert fresh.tokens == 3
    assert refusal(remembered.get("/users/userInfo")) == refusal(user.get("/users/userInfo")) == 401
    assert info_status(service, user.email, "another one") == 200


def test_the_old_password_works_until_the_temporary_one_is_used(service):
    user, anyone = April.user(service), April(service)
    assert anyone.post(f"{user.home}/tempPassword").status_code == 200
    temporary = re.search(r"password: (\w+)", "".join(mails_to(service, user.email)))[1]
    tries = (PASSWORD, temporary, PASSWORD, temporary)
    assert [info_status(service, user.email, word) for word in tries] == [200, 200, 401, 200]
    assert refusal(anyone.post("/users/absent@example.com/tempPassword")) == 400
    more = [anyone.post(f"{user.home}/tempPassword").status_code for _ in range(4)]
    assert more == [200, 200, 200, 429]


def test_guessing_a_password_is_throttled_even_in_parallel(service):
    user, bystander = April.user(service), April.user(service)
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda n: info_status(service, user.email, f"guess {n}"), range(16)))
    assert sorted(found) == [401] * 10 + [429] * 6
    assert refusal(user.get("/users/userInfo"), "failed logins") == 429
    assert bystander.tokens == 3


def transfer(sender, recipient, tokens, by=None):
    form = {"emailFrom": sender.email, "emailTo": recipient.email, "tokens": tokens}
    return (by or sender).post(f"{(by or sender).home}/tokenTransfer", data=form)


def test_transferred_tokens_are_held_until_applied_and_return_if_discarded(service):
    giver, taker = April.user(service), April.user(service)
    assert transfer(giver, taker, 2).status_code == 200
    assert transfer(giver, taker, 1, by=April.admin(service)).status_code == 200
    two, one = taker.read(f"{taker.home}/promotions")
    assert (two["sender"], two["tokens"], giver.tokens, taker.tokens) == (giver.email, 2, 0, 3)
    assert refusal(giver.put(two["uri"].replace(taker.email, giver.email))) == 400
    assert taker.put(two["uri"]).status_code == taker.delete(one["uri"]).status_code == 200
    assert refusal(taker.put(two["uri"])) == refusal(taker.delete(two["uri"])) == 400
    assert (giver.tokens, taker.tokens) == (1, 5)
    assert refusal(transfer(taker, giver, 1, by=giver), "emailFrom") == 401
    for tokens in (2, 0, -1, 0.5, "NaN", "9" * 5000):
        assert refusal(transfer(giver, taker, tokens), "tokens") == 400
    for recipient in (giver, April.guest(service), April(service, "absent@example.com")):
        assert refusal(transfer(giver, recipient, 1)) == 400
    assert transfer(giver, taker, 1).status_code == 200
    assert April.admin(service).delete(taker.home).status_code == 200
    assert giver.tokens == 1


def test_concurrent_transfers_neither_make_nor_lose_a_token(service):
    giver, taker = April.user(service), April.user(service)
    with ThreadPoolExecutor(12) as pool:
        sent = list(pool.map(lambda _: transfer(giver, taker, 1).status_code, range(12)))
        assert sorted(sent) == [200] * 3 + [400] * 9
        uris = [promotion["uri"] for promotion in taker.read(f"{taker.home}/promotions")]
        calls = [(method, uri) for uri in uris for method in ("PUT", "DELETE") * 2]
        settled = list(pool.map(lambda call: taker.request(*call).status_code, calls))
    assert sorted(settled) == [200] * 3 + [400] * 9
    assert giver.tokens + taker.tokens == 6


def test_a_promo_code_serves_each_user_once_until_it_is_used_up(service):
    admin, code = April.admin(service), {"code": "Spring", "tokens": 5, "uses": 2}
    assert admin.post("/promoCodes", data=code).json() == code
    assert refusal(admin.post("/promoCodes", data=code)) == 409
    first, second = April.user(service, promoCode="SPRING"), April.user(service)
    assert refusal(first.put(f"{first.home}/promotions/spring"), "already") == 400
    assert second.put(f"{second.home}/promotions/spring").status_code == 200
    assert first.tokens == second.tokens == 8
    assert refusal(admin.post("/users", data=signup(promoCode="Spring")), "used up") == 400
    assert admin.read("/promoCodes") == [code | {"uses": 0}]
    assert admin.delete("/promoCodes/Spring").status_code == 200


@pytest.fixture(scope="module")
def mailing(folder):
    with mail_server(folder, "starttls") as inbox:
        settings = f"""
            aging = {{ welcome_tokens = 1, accounts = 2, signups_per_hour = 6 }}
            tls.certificate = "{inbox.certificate}"
            tls.key = "{inbox.key}"
            tls.listen = "127.0.0.1:0"
            {inbox.settings}
        """
        with Service(folder / "mailing", settings=settings, environment=inbox.trust) as service:
            yield service, inbox


def test_with_smtp_an_account_needs_its_link_and_signups_have_limits(mailing):
    service, inbox = mailing
    user, anyone = April.user(service), April(service)
    assert refusal(user.get("/users/userInfo"), "not active") == 401
    ((recipients, text),) = inbox.mails
    link = re.search(r"http\S+", text)[0]
    assert recipients == [user.email]
    assert refusal(anyone.get(link + "0")) == refusal(anyone.get(link.partition("?")[0])) == 400
    assert anyone.get(link).status_code == anyone.get(link).status_code == 200
    assert user.tokens == 1
    assert not (service.data / "mail").exists()

    assert refusal(anyone.post("/users", data=signup(), headers={"Host": "x.example"})) == 403
    assert refusal(anyone.post("/users", data=signup(email="full@example.com")), "sent") == 400
    assert refusal(April.admin(service).get("/users/full@example.com")) == 404
    more = [anyone.post("/users", data=signup()).status_code for _ in range(5)]
    assert more == [201, 403, 403, 403, 429]
    shown = limen("config", "check", *service.flags, check=True).stdout
    assert 'username = "door"' in shown
    for secret in (SMTP_PASSWORD, PASSWORD, link.partition("=")[2]):
        assert secret not in shown + service.log


def test_over_https_uris_say_so_and_cookies_are_secure(mailing):
    service, inbox = mailing
    root = re.search(r"https://[\d.:]+\d", service.log)[0] + "/AprilAPI"
    trust = ssl.create_default_context(cafile=inbox.certificate)
    with httpx.Client(base_url=root, verify=trust, trust_env=False) as client:
        info = client.get("/users/userInfo", auth=("", service.token)).json()
        assert info["uri"] == f"{root}/users/admin@localhost"
        assert "Secure" in client.post("/logout").headers["Set-Cookie"]
