"""What ends with time and what outlasts a restore, on a service that mails over implicit TLS."""

import re
import sys

import pytest

from harness import faces
from harness.april import PASSWORD, April, refusal
from harness.mail_server import mail_server
from harness.service import Service, eventually, limen

MINUTE, HOUR, WEEK = 60, 3600, 7 * 86400
# The clock of sessions and expiry stands still, at the number in a file.
SET_CLOCK = """
from pathlib import Path
from appliance.access.sessions import Sessions
from appliance.database.uptime import UptimeClock
from provisioning.cli import main

for timed in (Sessions, UptimeClock):
    timed.__init__.__defaults__ = (lambda: int(Path("../clock").read_text()),)
main()
"""


@pytest.fixture(scope="module")
def inbox(folder):
    with mail_server(folder, "tls") as inbox:
        yield inbox


@pytest.fixture(scope="module")
def wait(folder):
    (clock := folder / "clock").write_text("0")

    def wait(seconds):
        (later := folder / "later").write_text(str(int(clock.read_text()) + seconds))
        later.replace(clock)

    return wait


@pytest.fixture(scope="module")
def service(folder, inbox, wait):
    settings = "aging.mails_per_hour = 99" + inbox.settings
    command = sys.executable, "-c", SET_CLOCK
    with Service(folder, settings=settings, command=command, environment=inbox.trust) as service:
        yield service


@pytest.fixture
def user(service, inbox):
    return activated(April.user(service), inbox)


def last_mail(inbox, user):
    return [text for recipients, text in inbox.mails if recipients == [user.email]][-1]


def activated(user, inbox):
    assert user.get(re.search(r"http\S+", last_mail(inbox, user))[0]).status_code == 200
    return user


def temporary_password(service, inbox, user):
    assert April(service).post(f"{user.home}/tempPassword").status_code == 200
    return re.search(r"password: (\w+)", last_mail(inbox, user))[1]


def logs_in(service, user, password):
    return is_in(April(service, user.email, password))


def is_in(client):
    status = client.get("/users/userInfo").status_code
    assert status in (200, 401)
    return status == 200


def browser(service, user, **form):
    client = April(service, user.email)
    client.post("/login", data={"email": user.email, "password": PASSWORD, **form})
    assert is_in(client)
    return client


def with_cookie(service, client, name):
    other = April(service)
    other.headers["Cookie"] = f"{name}={client.cookies[name]}"
    return other


def test_the_link_comes_over_implicit_tls_and_works_for_a_week(service, inbox, wait):
    prompt, late = April.user(service), April.user(service)
    assert not is_in(prompt)
    wait(WEEK - 1)
    assert is_in(activated(prompt, inbox))
    wait(1)
    assert refusal(late.get(re.search(r"http\S+", last_mail(inbox, late))[0]), "expired") == 400
    assert is_in(prompt)
    assert is_in(activated(April.user(service, email=late.email), inbox))


def test_a_session_ends_after_30_minutes_without_a_request(service, user, wait):
    busy, idle = browser(service, user), browser(service, user)
    wait(30 * MINUTE)
    assert is_in(busy)
    wait(1)
    assert (is_in(busy), is_in(idle)) == (True, False)
    wait(30 * MINUTE + 1)
    assert not is_in(busy)


def test_remember_me_begins_new_sessions_for_two_weeks(service, user, wait):
    client = browser(service, user, rememberMe="true")
    first = client.cookies["JSESSIONID"]
    wait(2 * WEEK - 1)
    assert is_in(client)
    assert client.cookies["JSESSIONID"] != first
    change = {"oldPassword": PASSWORD, "newPassword": "another one"}
    assert refusal(client.post(f"{user.home}/password", data=change), "Log in") == 401
    wait(1)
    assert not is_in(with_cookie(service, client, "REMEMBER_ME"))


@pytest.mark.parametrize("cookie", ["JSESSIONID", "REMEMBER_ME"])
def test_the_17th_login_ends_the_oldest(service, user, cookie):
    clients = [browser(service, user, rememberMe="true") for _ in range(17)]
    found = [is_in(with_cookie(service, client, cookie)) for client in clients]
    assert found == [False] + [True] * 16


def test_a_temporary_password_lasts_an_hour_and_the_old_one_outlasts_it(service, inbox, user, wait):
    temporary = temporary_password(service, inbox, user)
    wait(HOUR)
    assert (logs_in(service, user, temporary), is_in(user)) == (False, True)


def test_a_temporary_password_once_used_stays_and_ends_other_logins(service, inbox, user, wait):
    replaced, temporary = (temporary_password(service, inbox, user) for _ in range(2))
    wait(HOUR - 1)
    earlier = browser(service, user, rememberMe="true")
    assert not logs_in(service, user, replaced)
    assert logs_in(service, user, temporary)
    assert (is_in(user), is_in(earlier)) == (False, False)
    wait(WEEK)
    assert logs_in(service, user, temporary)


def test_a_new_password_voids_the_temporary_one(service, inbox, user):
    temporary = temporary_password(service, inbox, user)
    change = {"oldPassword": PASSWORD, "newPassword": "another one"}
    assert user.post(f"{user.home}/password", data=change).status_code == 200
    assert not logs_in(service, user, temporary)
    assert logs_in(service, user, "another one")


def test_a_temporary_password_activates_an_account_for_good(service, inbox, wait):
    user = April.user(service)
    temporary = temporary_password(service, inbox, user)
    assert logs_in(service, user, temporary)
    wait(WEEK)
    assert logs_in(service, user, temporary)


@pytest.mark.alone
def test_a_backup_brings_everything_to_a_new_device(service, inbox, user, tmp_path):
    friend, admin = activated(April.user(service), inbox), April.admin(service)
    document = user.document(user.upload(faces.subject_jpeg())["id"], name="Zoë")
    result, spare = user.aged(document), user.upload(faces.subject_jpeg())
    transfer = {"emailFrom": user.email, "emailTo": friend.email, "tokens": 1}
    user.post(f"{user.home}/tokenTransfer", data=transfer).raise_for_status()
    admin.post("/promoCodes", data={"code": "Spring", "tokens": 5, "uses": 2}).raise_for_status()
    user.put(f"{user.home}/promotions/Spring").raise_for_status()
    remembered = browser(service, user, rememberMe="true")
    temporary = temporary_password(service, inbox, friend)
    uris = [document, f"{document}/featurePoints", result["uri"], result["uri"] + ".zip"]
    uris += [spare["uri"], *(image["uri"] for image in result["sequences"][0]["images"])]
    uris += ["/users", "/promoCodes", f"{friend.home}/promotions"]

    def contents(device):
        client = April(device, "admin@localhost", service.token)
        answers = (client.get(uri.replace(service.url, device.url)) for uri in uris)
        return [a.raise_for_status().content.replace(device.url.encode(), b"") for a in answers]

    before, other = contents(service), user.document(detectPoints=True)
    worker = eventually(lambda: service.children("aging"))[0]
    worker.suspend()
    try:
        assert user.post(f"{other}/pointDetection").is_success  # This is left waiting.
        limen("backup", tmp_path / "backup.zip", *service.flags, check=True)
    finally:
        worker.resume()

    new = Service(tmp_path / "new")
    limen("restore", tmp_path / "backup.zip", *new.flags, check=True)
    new.token = service.token
    with new:
        assert contents(new) == before
        assert not is_in(with_cookie(new, remembered, "JSESSIONID"))
        assert is_in(with_cookie(new, remembered, "REMEMBER_ME"))
        assert logs_in(new, friend, temporary)
        again = April(new, user.email, PASSWORD)
        assert again.tokens == 3 - 1 - 1 + 5
        assert refusal(again.put(f"{user.home}/promotions/Spring"), "already") == 400
        assert again.settled(other.replace(service.url, new.url)) == "points_set"
