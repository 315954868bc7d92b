"""Renewing a fleet key and replacing it on a follower, on real databases."""

import sqlite3
from contextlib import closing, contextmanager

import pytest
import trio
from msgspec.structs import replace

from appliance.backup.reconciling import reconcile
from appliance.device import open_device
from appliance.errors import Conflict, NotFound
from appliance.fleet import identity, publisher
from appliance.fleet.broker_layout import Head, seal, unseal
from appliance.fleet.record import Record
from appliance.settings.loading import load_settings
from appliance.settings.roles import Role
from tests.appliance.test_fleet_names import follow, published, records_of
from tests.appliance.test_follower import PHOTO, TOPICS


@contextmanager
def opened(folder):
    with open_device(load_settings(data=folder)) as device:
        yield device


@pytest.fixture
async def owner(tmp_path):
    with opened(tmp_path / "owner") as device:
        await device.fleet.load()
        for person in "abc":
            await device.persons.add(person)
        yield device


@pytest.fixture
async def door(tmp_path, owner):
    with opened(tmp_path / "door") as device:
        await device.fleet.load()
        await device.fleet.trust(owner.fleet.signer.owner)
        await device.fleet.applier.apply(await records_of(owner))
        yield device


def people(device):
    """With their keys, to which their history is tied."""
    return {person: key for key, person in device.persons.roster.persons.items()}


def forged(signer, person, *, born=0, deleted=False):
    record = Record(1, signer.owner, person, 2**53, born, deleted, 0, [] if deleted else [PHOTO])
    record.sign(signer)
    return record


async def move(owner, door):
    renewal = await owner.fleet.renew_key()
    await door.fleet.replace(renewal.old_key, renewal.key)
    return renewal


def copy_of(data, target):
    with (
        closing(sqlite3.connect(data / "limen.db")) as source,
        closing(sqlite3.connect(target)) as copy,
    ):
        source.backup(copy)
    return target


async def test_all_that_a_stolen_key_has_done_is_undone(clock, owner, door):
    stolen, before = owner.fleet.signer, people(door)
    crimes = forged(stolen, "thief"), forged(stolen, "a", born=1), forged(stolen, "b", deleted=True)
    assert (await door.fleet.applier.apply(crimes)).applied == 3
    await move(owner, door)
    assert people(door).keys() == {"a", "c", "thief"}
    assert (await door.fleet.applier.apply([forged(stolen, "second")])).refused
    with pytest.raises(Conflict, match="has replaced it"):
        await door.fleet.trust(stolen.owner)

    assert await follow(door, owner, await published(owner)) is None
    assert people(door) == before | {"b": people(door)["b"]}
    assert door.persons.roster.photos == {}
    assert [each.unconfirmed for each in (await door.fleet.status()).owners] == [0]


async def test_a_forged_template_goes_although_its_photo_is_the_owners(owner, door):
    (a, *_), stolen = await records_of(owner), owner.fleet.signer
    await door.fleet.applier.apply([forged(stolen, "a", born=a.born)])
    (doubted,) = door.persons.roster.photos
    await move(owner, door)
    (genuine := replace(a, owner=owner.fleet.signer.owner, photos=[PHOTO])).sign(owner.fleet.signer)
    await door.fleet.applier.apply([genuine])
    assert [key != doubted for key in door.persons.roster.photos] == [True]


@pytest.mark.parametrize("is_new_key_followed_first", [False, True])
async def test_nobody_is_lost_and_nobody_comes_back(clock, owner, door, is_new_key_followed_first):
    await door.persons.delete("b")
    a = people(door)["a"]
    renewal = await owner.fleet.renew_key()
    await owner.persons.delete("c")
    await owner.persons.add("d")
    if is_new_key_followed_first:
        await door.fleet.trust(renewal.key, "https://owner")
        await door.fleet.applier.apply(await records_of(owner))
    await door.fleet.replace(renewal.old_key, renewal.key)
    await follow(door, owner, await published(owner))
    assert people(door) == {"a": a, "d": people(door)["d"]}
    (state,) = (await door.fleet.status()).owners
    assert (state.public_key, state.left_out, state.unconfirmed) == (renewal.key, ["b"], 0)
    assert state.url == ("https://owner" if is_new_key_followed_first else None)


async def test_nobody_is_dropped_on_the_word_of_half_an_index(clock, owner, door, monkeypatch):
    async def publish_one_page(self, *arguments):
        await publish(self, *arguments)
        await trio.sleep_forever()

    before, publish = people(door), publisher.Publisher._publish
    await move(owner, door)
    monkeypatch.setattr(publisher, "_PAGE", 2)
    monkeypatch.setattr(publisher.Publisher, "_publish", publish_one_page)
    await follow(door, owner, broker := await published(owner))
    assert people(door) == before

    # A shelf may be ahead of the head, and then it may leave out someone who has just changed.
    head = unseal(broker.latest[TOPICS.head], Head, owner.fleet.signer.owner)
    broker.retain(TOPICS.head, seal(Head(1, {0: 1}, complete=True), owner.fleet.signer))
    await follow(door, owner, broker)
    assert (head.complete, people(door)) == (False, before)


async def test_a_wrong_key_is_refused_or_can_be_put_right(owner, door):
    key, before = owner.fleet.signer.owner, people(door)
    for new in (key, door.fleet.signer.owner):
        with pytest.raises(Conflict):
            await door.fleet.replace(key, new)
    with pytest.raises(NotFound):
        await door.fleet.replace("e" * 64, "f" * 64)
    await door.fleet.replace(key, "f" * 64)
    await door.fleet.replace("f" * 64, key)
    assert (await door.fleet.applier.apply(await records_of(owner))).applied == 3
    assert people(door) == before


async def test_the_id_stays_unless_a_new_one_is_asked_for(owner):
    first = owner.fleet.device_id
    for new_id in (False, False, True, False):
        renewal = await owner.fleet.renew_key(new_id=new_id)
        assert owner.fleet.device_id == first
        first = renewal.key[:12] if new_id else first
        await owner.fleet.load()
        assert (owner.fleet.device_id, renewal.device_id) == (first, first)


async def test_a_renewal_that_fails_at_its_last_step_changes_nothing(owner, monkeypatch):
    before = owner.fleet.signer.owner, owner.fleet.device_id
    monkeypatch.setattr(identity, "record", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        await owner.fleet.renew_key(new_id=True)
    await owner.fleet.load()
    assert (owner.fleet.signer.owner, owner.fleet.device_id) == before


async def test_a_restore_brings_back_no_old_key_and_no_revoked_token(owner, door, tmp_path):
    await owner.tokens.create("revoked", Role.ADMIN)
    for name in ("owner", "door"):
        (tmp_path / f"{name}2").mkdir()
        copy_of(tmp_path / name, tmp_path / f"{name}2/limen.db")
    renewal = await move(owner, door)
    await owner.tokens.revoke("revoked")

    effects = reconcile(tmp_path / "owner2/limen.db", owner.folder, tmp_path / "backup.zip")
    assert (effects.replaces, effects.tokens_still_revoked) == ("this device", ["revoked"])
    with opened(tmp_path / "owner2") as restored:
        await restored.fleet.load()
        assert restored.fleet.signer.owner == renewal.key
        assert restored.fleet.device_id == renewal.old_key[:12]

    reconcile(tmp_path / "door2/limen.db", door.folder, tmp_path / "backup.zip")
    with opened(tmp_path / "door2") as restored:
        await restored.fleet.load()
        await restored.fleet.run()
        (state,) = (await restored.fleet.status()).owners
        assert (state.public_key, state.persons) == (renewal.key, 3)
