import mailbox
import re
import time
from contextlib import closing, suppress

import peewee
import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

from appliance.access import passwords
from appliance.access.sessions import IDLE_SECONDS, MAX_PER_USER, Sessions
from appliance.aging import documents, promotions, queue, results, users
from appliance.aging.details import Details
from appliance.aging.listing import Filter
from appliance.aging.statuses import Progress, Status
from appliance.aging.tables import TRANSFER, USER
from appliance.database.connection import Transaction
from appliance.database.migrations import MIGRATIONS
from appliance.database.uptime import HOUR, WEEK
from appliance.errors import Invalid, NotFound, Overloaded, StorageFull, Unauthenticated
from appliance.support.rate_limiter import RateLimiter
from harness import faces
from pipeline.aging.options import Gender, Lifestyle, SequenceType

EMAIL, PASSWORD = "someone@example.com", "a password"


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


async def new_user(device):
    await device.accounts.add_user(EMAIL, PASSWORD, None, "", str)
    return await device.accounts.get(EMAIL)


async def test_a_guest_lasts_a_week_of_running_whatever_the_wall_clock_does(boot, monkeypatch):
    device = await boot()
    await device.accounts.add_guest(EMAIL, "")
    guest = await device.accounts.get(EMAIL)
    details = Details(Gender.MALE, 30, bounds=(0, 1, 1, 0))
    document = await device.documents.create(guest, guest, "sample_eileen", details, detect=True)
    next_year = time.time() + 366 * 86400
    monkeypatch.setattr(time, "time", lambda: next_year)
    monkeypatch.setattr(time, "time_ns", lambda: int(next_year * 1e9))
    await device.run_for(WEEK - HOUR)

    device = await boot()
    await device.run_for(HOUR - 1)
    assert await device.logins.by_password(EMAIL, "", "") == guest
    await device.run_for(1)
    with pytest.raises(NotFound):
        await device.accounts.get(EMAIL)
    assert await device.images.content(document.image) is None
    assert await device.images.content("sample_eileen")


async def test_only_unused_uploads_expire_and_then_an_idle_device_writes_nothing(boot, tmp_path):
    device = await boot()
    user = await new_user(device)
    used, unused = [await device.images.upload(user, faces.subject_jpeg()) for _ in range(2)]
    await device.documents.create(user, user, used.name, Details(Gender.MALE, 30), detect=False)
    await device.run_for(WEEK)
    assert await device.images.content(used.name)
    assert await device.images.content(unused.name) is None
    before = (tmp_path / "limen.db-wal").read_bytes()
    await device.run_for(WEEK)
    assert (tmp_path / "limen.db-wal").read_bytes() == before


async def test_a_temporary_password_and_remember_me_expire(boot, tmp_path):
    device = await boot()
    user = await new_user(device)
    memory = await device.logins.remember(user)
    await device.logins.send_temporary_password(user, "")
    mails = "".join(map(str, mailbox.Maildir(tmp_path / "mail")))
    await device.run_for(HOUR)
    with pytest.raises(Unauthenticated):
        await device.logins.by_password(EMAIL, re.search(r"password: (\w+)", mails)[1], "")
    device = await boot()
    assert await device.logins.by_remember_me(memory) == user
    await device.run_for(2 * WEEK - HOUR)
    assert await device.logins.by_remember_me(memory) is None


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [({"step_seconds": 0.001}, Status.POINT_DETECTION_FAILED), ({}, Status.AGING_FAILED)],
    ids=["past its deadline", "out of storage"],
)
@pytest.mark.alone
async def test_a_job_that_cannot_end_well_ends_failed(boot, settings, outcome):
    device = await boot()
    user = await new_user(device)
    details = Details(Gender.FEMALE, 65, bounds=(0, 0.7, 0.5, 0.2))
    key = (await device.documents.create(user, user, "sample_eileen", details, detect=False)).key
    number = await device.jobs.age(user, key, SequenceType.MAX72, [Lifestyle()], all_steps=True)
    device = await boot(storage_mb=0, **settings)
    with pytest.raises(StorageFull, match="storage_mb"):
        await device.images.upload(user, faces.subject_jpeg())
    with trio.fail_after(120):
        async with trio.open_nursery() as nursery:
            await nursery.start(device.run)
            while await device.database.read(queue.first):  # noqa: ASYNC110
                await trio.sleep(0.03)
            nursery.cancel_scope.cancel()
    assert (await device.documents.get(user, key)).status is outcome
    assert (await device.results.get(EMAIL, key, number)).progress is Progress.FAILED


async def test_polling_with_one_password_costs_one_hash(monkeypatch):
    hashed, checked, matches = await passwords.Passwords().hash(PASSWORD), [], passwords._matches
    monkeypatch.setattr(passwords, "_matches", lambda *a: checked.append(a) or matches(*a))
    checker = passwords.Passwords()
    async with trio.open_nursery() as nursery:
        for _ in range(20):
            nursery.start_soon(checker.verify, hashed, PASSWORD, EMAIL, "")
    assert await checker.verify(hashed, PASSWORD, EMAIL, "")
    assert len(checked) == 1
    assert not await checker.verify(await checker.hash("a new one"), PASSWORD, EMAIL, "")


def test_a_session_ends_after_30_idle_minutes_or_when_crowded_out():
    sessions = Sessions(clock := Clock())
    secret = sessions.begin(1, 0, remembered=False)
    for idle, lives in ((IDLE_SECONDS, True), (IDLE_SECONDS, True), (IDLE_SECONDS + 1, False)):
        clock.now += idle
        assert bool(sessions.resume(secret)) == lives
    many = [sessions.begin(1, 0, remembered=False) for _ in range(MAX_PER_USER + 1)]
    assert [bool(sessions.resume(secret)) for secret in many[:2]] == [False, True]


def test_a_rate_is_for_each_key_and_recovers():
    rate = RateLimiter(1, 60, "tries", clock := Clock())
    rate.spend("a")
    rate.spend("b")
    clock.now += 59
    with pytest.raises(Overloaded, match="in 1 s"):
        rate.spend("a")
    clock.now += 1
    rate.spend("a")


FIELDS = documents.FIELDS | results.FIELDS


@given(st.sampled_from(["", *FIELDS]), st.text("<=> ", max_size=2), st.text())
def test_any_filter_is_refused_or_becomes_one_bound_value(field, comparison, value):
    try:
        parsed = Filter.parse(field + comparison + value, FIELDS)
    except Invalid as error:
        assert "filter" in str(error)  # noqa: PT017
    else:
        sql, values = USER.select(USER.c.key).where(parsed.on(USER.c.key)).sql()
        assert parsed.field in FIELDS
        assert sql.endswith(f" {parsed.comparison} ?)")
        assert values == [parsed.value]


@given(st.sampled_from("<=>"), st.floats(-1e9, 1e9).map(lambda number: round(number, 6)))
def test_a_filter_on_a_number_keeps_its_meaning(comparison, number):
    assert Filter.parse(f"bmi{comparison}{number}", FIELDS) == Filter("bmi", comparison, number)


PEOPLE = st.integers(0, 2)
MOVES = st.tuples(st.sampled_from(["send", "apply", "discard"]), PEOPLE, PEOPLE, st.integers(1, 4))


@given(st.lists(MOVES, max_size=25))
def test_no_order_of_transfers_makes_or_loses_a_token(moves):
    with closing(peewee.SqliteDatabase(":memory:", pragmas={"foreign_keys": 1})) as connection:
        for statement in MIGRATIONS[2]:
            connection.execute_sql(statement)
        tx, emails = Transaction(connection), [f"{n}@example.com" for n in range(3)]
        for email in emails:
            tx.insert(USER, email=email, role="user", active=True, tokens=3)
        for move, one, other, number in moves:
            with suppress(Invalid), connection.atomic():
                if move == "send":
                    promotions.transfer(tx, emails[one], emails[other], number)
                else:
                    key = users.get(tx, emails[one]).key
                    promotions.settle(tx, key, str(number), accept=move == "apply")
            held = [
                n for table in (USER, TRANSFER) for n in tx.column(table.select(table.c.tokens))
            ]
            assert sum(held) == 9
