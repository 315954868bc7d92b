"""April's limits that would take too long to reach over HTTP, or need the queue to stand still."""

import os

import pytest
import trio

from appliance.access.passwords import Passwords
from appliance.access.sessions import Sessions
from appliance.aging import queue
from appliance.aging.details import Details
from appliance.database.folder import DataFolder
from appliance.errors import Conflict, Overloaded
from appliance.mail.mailer import Mailer
from appliance.processes.image_workers import ImageWorkers, Lane
from pipeline.aging.options import Gender, Lifestyle, SequenceType


@pytest.fixture
async def device(boot):
    """No job runs on it."""
    return await boot()


async def account(device, name="someone", *, guest=False):
    email = f"{name}@example.com"
    if guest:
        await device.accounts.add_guest(email, "")
    else:
        await device.accounts.add_user(email, "a password", None, "", str)
    return await device.accounts.get(email)


async def document(device, user):
    details = Details(Gender.MALE, 30)
    return (await device.documents.create(user, user, "sample_eileen", details, detect=False)).key


async def result(device, user, key):
    """A result whose job has ended."""
    number = await device.jobs.age(user, key, SequenceType.MAX72, [Lifestyle()], all_steps=True)
    await device.database.write(lambda tx: queue.fail(tx, queue.first(tx)))
    return number


async def test_a_user_has_1000_documents(device):
    user = await account(device)
    keys = [await document(device, user) for _ in range(1000)]
    with pytest.raises(Conflict, match="1000 documents"):
        await document(device, user)
    await document(device, await account(device, "other"))
    await device.documents.remove(user, keys[0])
    await document(device, user)


async def test_each_document_of_a_user_has_50_results(device):
    user = await account(device)
    full, other = await document(device, user), await document(device, user)
    numbers = [await result(device, user, full) for _ in range(50)]
    with pytest.raises(Conflict, match="document has 50 results"):
        await result(device, user, full)
    await result(device, user, other)
    await device.results.remove(user.email, full, numbers[0])
    await result(device, user, full)


async def test_a_guest_has_20_results_in_all(device):
    guest = await account(device, guest=True)
    keys = [await document(device, guest) for _ in range(3)]
    for key in keys[:2] * 10:
        await result(device, guest, key)
    with pytest.raises(Conflict, match="guest has 20 results"):
        await result(device, guest, keys[2])


async def test_30_steps_of_a_user_may_wait_and_300_in_all(device):
    guests = [await account(device, f"guest{n}", guest=True) for n in range(11)]
    *busy, (last, key) = [(guest, await document(device, guest)) for guest in guests]
    for guest, own in busy:
        for _ in range(30):
            await device.jobs.detect(guest, own)
        with pytest.raises(Overloaded, match="30 steps of a user"):
            await device.jobs.detect(guest, own)
    with pytest.raises(Overloaded, match="300 steps of all"):
        await result(device, last, key)
    assert await device.results.of_document(last, key) == []
    await device.documents.remove(*busy[0])
    await device.jobs.detect(last, key)


async def test_there_are_1000_promo_codes(device):
    for n in range(1000):
        await device.promotions.create_code(f"code{n}", 1, 1)
    with pytest.raises(Conflict, match="1000 promo codes"):
        await device.promotions.create_code(None, 1, 1)
    await device.promotions.remove_code("code0")
    await device.promotions.create_code(None, 1, 1)


def test_a_session_beyond_the_limit_for_all_ends_the_oldest(monkeypatch):
    monkeypatch.setattr("appliance.access.sessions.MAX_SESSIONS", 50)
    sessions = Sessions()
    secrets = [sessions.begin(user, 0, remembered=False) for user in range(51)]
    assert [sessions.is_open(secret) for secret in secrets[:2]] == [False, True]


async def test_an_address_may_fail_100_logins_whatever_the_names():
    passwords = Passwords()
    for n in range(100):
        assert not await passwords.verify(None, "guess", f"name{n}", "one")
    with pytest.raises(Overloaded, match="failed logins"):
        await passwords.verify(None, "guess", "a new name", "one")
    assert not await passwords.verify(None, "guess", "a new name", "another")


async def test_an_inbox_gets_5_mails_an_hour_and_all_get_500(tmp_path, monkeypatch):
    monkeypatch.setattr(Mailer, "_deliver", lambda *_: None)
    mailer = Mailer(None, 1000, DataFolder(tmp_path))
    for n in range(500):
        await mailer.send(f"name{n // 5}+{n}@example.com", "Subject", "Text", caller="")
    with pytest.raises(Overloaded, match="mails to this address"):
        await mailer.send("name0@example.com", "Subject", "Text", caller="")
    with pytest.raises(Overloaded, match=r"too many mails\."):
        await mailer.send("new@example.com", "Subject", "Text", caller="")


async def test_the_maildir_keeps_the_newest_1000_mails(tmp_path):
    (unread := tmp_path / "mail" / "new").mkdir(parents=True)
    for n in range(1000):
        (unread / str(n)).touch()
        os.utime(unread / str(n), (n, n))
    await Mailer(None, 1, DataFolder(tmp_path)).send("a@example.com", "Subject", "Text", caller="")
    names = {file.name for file in unread.iterdir()}
    assert (len(names), "0" in names, "1" in names) == (1000, False, True)


@pytest.mark.parametrize(("kind", "limit"), [("mails", 32), ("logins", 64), ("images", 64)])
async def test_a_queue_holds_its_limit_behind_the_one_at_work(tmp_path, kind, limit):
    mailer, passwords, workers = Mailer(None, 99, DataFolder(tmp_path)), Passwords(), ImageWorkers()
    refused = []

    async def ask(n):
        try:
            if kind == "mails":
                await mailer.send(f"name{n}@example.com", "Subject", "Text", caller="")
            elif kind == "logins":
                await passwords.verify(None, "guess", "name", f"address{n}")
            else:
                async with workers.turn(Lane.PUBLIC):
                    pass
        except Overloaded as refusal:
            refused.append(str(refusal))

    async with trio.open_nursery() as nursery:  # All of them ask before any has its answer.
        for n in range(1 + limit + 1):
            nursery.start_soon(ask, n)
    assert refused == [f"Too many {kind} are waiting. Try again shortly."]
