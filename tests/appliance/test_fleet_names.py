"""Names in a fleet's records, also where they were once ignored or have been tampered with."""

import msgspec
import pytest
import trio
from msgspec.structs import replace

from appliance.device import open_device
from appliance.errors import Conflict
from appliance.fleet import owners
from appliance.fleet.follower import Follower
from appliance.fleet.group import Group
from appliance.fleet.publisher import Publisher
from appliance.settings.loading import load_settings
from tests.appliance.test_follower import TOPICS, Broker


@pytest.fixture
async def owner(tmp_path):
    with open_device(load_settings(data=tmp_path / "owner")) as device:
        await device.fleet.load()
        await device.persons.add("a", "王伟")
        await device.persons.add("b")
        yield device


@pytest.fixture
async def door(tmp_path, owner):
    with open_device(load_settings(data=tmp_path / "door")) as device:
        await device.fleet.load()
        await device.fleet.trust(owner.fleet.signer.owner)
        yield device


async def records_of(owner, **only):
    return [*(await owner.fleet.changes(0, 100, **only)).records.values()]


def without_name(record):
    return replace(record, name=None, name_signature=b"")


async def published(owner):
    async def publish(messages, retain):
        for topic, payload in messages:
            broker.retain(topic, payload)

    broker, group = Broker(), Group("limen", "doors", None)
    broker.publish = publish
    with trio.move_on_after(10):
        await Publisher(group, owner.fleet.signer, owner._database, owner.persons).run(broker)
    broker.fetched()
    return broker


async def follow(door, owner, broker):
    """Returns the problem, if there is one."""
    group = Group("limen", "doors", key := owner.fleet.signer.owner)
    with trio.move_on_after(1):
        await Follower(group, key, door._database, door.fleet.applier).run(broker)
    return group.fault_state.problem


async def test_a_rename_reaches_a_follower_and_an_earlier_record_does_not_undo_it(owner, door):
    first = await records_of(owner)
    for name in ("José", None, "Ana"):
        await owner.persons.set_name("a", name)
        await door.fleet.applier.apply(await records_of(owner))
        assert (await door.fleet.applier.apply(first)).applied == 0
        assert door.persons.name_of("a") == (await door.persons.get("a")).name == name
    assert await door.persons.search("ANA", 9, 0) == ([("a", "Ana")], 1)
    with pytest.raises(Conflict, match="another device"):
        await door.persons.set_name("a", "Mine")


async def test_an_id_that_is_used_again_does_not_inherit_the_name(owner, door):
    for name in (None, "José"):
        await door.fleet.applier.apply(await records_of(owner))
        await owner.persons.delete("a")
        assert "name" not in msgspec.to_builtins((await records_of(owner))[-1])
        await owner.persons.add("a", name)
        await door.fleet.applier.apply(await records_of(owner))
        assert door.persons.name_of("a") == name


async def test_a_name_cannot_be_forged_or_moved_to_another_record(owner, door):
    old, other = await records_of(owner)
    await owner.persons.set_name("a", "José")
    new = (await records_of(owner))[-1]
    forged = [
        replace(new, name="Boss"),
        replace(new, name=None),
        replace(other, name="Boss"),
        *(replace(r, name=old.name, name_signature=old.name_signature) for r in (new, other)),
    ]
    outcome = await door.fleet.applier.apply(forged)
    assert [each.reason for each in outcome.refused] == ["The signature of its name is wrong."] * 5
    new.name = "\x1b[2J"
    new.sign(owner.fleet.signer)
    assert "U+001B" in (await door.fleet.applier.apply([new])).refused[0].reason
    assert door.persons.roster.persons == {}


async def test_a_record_that_came_without_its_name_brings_only_that_later(owner, door):
    for person in ("deleted", "taken"):
        await owner.persons.add(person, "José")
    await door.persons.add("taken")
    records = await records_of(owner)
    await door.fleet.applier.apply([without_name(each) for each in records])
    await door.persons.delete("deleted")
    for applied in (1, 0):
        assert (await door.fleet.applier.apply(records)).applied == applied
        assert door.persons.roster.names == {"a": "王伟"}
    assert set(door.persons.roster.persons.values()) == {"a", "b", "taken"}


async def test_after_an_upgrade_a_follower_fetches_only_the_named_records(clock, owner, door):
    key, broker = owner.fleet.signer.owner, await published(owner)
    assert [each.id for each in await records_of(owner, only_named=True)] == ["a"]
    await door.fleet.applier.apply([without_name(each) for each in await records_of(owner)])
    await door.fleet.trust(key, cursor=2, names_due=True)
    assert await follow(door, owner, broker) is None
    assert broker.fetched() == [[TOPICS.shelf(0)], [TOPICS.record(1)]]
    assert door.persons.name_of("a") == "王伟"
    assert not (await door._database.read(owners.describe))[0].names_due


async def test_a_broker_cannot_take_a_name_out_of_a_record(clock, owner, door):
    broker = await published(owner)
    named, _ = await records_of(owner)
    broker.retain(TOPICS.record(1), msgspec.json.encode(without_name(named)))
    assert "has lost its name" in await follow(door, owner, broker)
    assert list(door.persons.roster.persons.values()) == ["b"]
