"""The follower on a real database, with retained messages in memory in place of a broker."""

import itertools
from collections import defaultdict
from functools import partial
from types import SimpleNamespace

import msgspec
import pytest
import trio

from appliance.device import open_device
from appliance.fleet import owners, publisher
from appliance.fleet.broker_layout import SLOTS_PER_SHELF, WINDOW, Head, Shelf, Topics, seal
from appliance.fleet.changes import Changes, Entry
from appliance.fleet.follower import Follower
from appliance.fleet.group import Group
from appliance.fleet.outcome import Outcome
from appliance.fleet.record import Record, RecordPhoto
from appliance.fleet.signing import Signer
from appliance.settings.loading import load_settings
from pipeline.matching.embedder import SFACE
from provisioning.people.transfer import Transfer

OWNER, OTHER = Signer(bytes(32)), Signer(bytes(range(32)))
TOPICS = Topics("limen", "doors")
PHOTO = RecordPhoto("1", 0, b"jpeg", b"portrait", SFACE.model, b"\0\0\x80?" * SFACE.length)


def record_of(name, version, signer=OWNER, *, deleted=False):
    record = Record(1, signer.owner, name, version, 0, deleted, 0, [] if deleted else [PHOTO])
    record.sign(signer)
    return record


class Broker:
    """What a follower uses of `MqttConnection`. `fetches` has the time and topics of each fetch."""

    def __init__(self):
        self.latest, self.fetches, self.entries = {}, [], {}
        self._news, self._versions = trio.Event(), itertools.count(1)

    async def subscribe(self, topics):
        assert topics == [TOPICS.head]

    async def until(self, is_so):
        while not is_so():
            await self._news.wait()

    async def fetch(self, topics, seconds):
        self.fetches.append((trio.current_time(), list(topics)))
        await trio.sleep(0 if self.latest.keys() >= set(topics) else seconds)
        return {topic: self.latest[topic] for topic in topics if topic in self.latest}

    def retain(self, topic, payload):
        self.latest[topic] = payload
        self._news.set()
        self._news = trio.Event()

    def publish(self, names, deleted=(), withheld=()):
        """As the owner would. `names` are the ids of the people who have changed, by slot."""
        for slot, name in names.items():
            record = record_of(name, next(self._versions), deleted=slot in deleted)
            self.entries[slot] = Entry(slot, name, record.version, record.size)
            if slot not in withheld:
                self.retain(TOPICS.record(slot), msgspec.json.encode(record))
        shelves = defaultdict(list)
        for slot, entry in self.entries.items():
            shelves[slot // SLOTS_PER_SHELF].append(entry)
        newest = {number: max(e.version for e in entries) for number, entries in shelves.items()}
        for number, entries in shelves.items():
            self.retain(TOPICS.shelf(number), seal(Shelf(number, newest[number], entries), OWNER))
        head = Head(max(newest.values()), newest, {slot: self.entries[slot] for slot in withheld})
        self.retain(TOPICS.head, seal(head, OWNER))

    def fetched(self):
        """The topics of each fetch since the last call."""
        fetches, self.fetches = self.fetches, []
        return [topics for _, topics in fetches]


class Door:
    """A device that follows `OWNER`."""

    def __init__(self, device):
        self.device, self.group = device, Group("limen", "doors", OWNER.owner)
        self.follower = Follower(self.group, OWNER.owner, device._database, device.fleet.applier)

    @property
    def people(self):
        return set(self.device.persons.roster.persons.values())

    @property
    def problem(self):
        return self.group.fault_state.problem

    async def cursor(self):
        return await self.device._database.read(
            partial(owners.complete_up_to, public_key=OWNER.owner)
        )

    async def follow(self, broker, seconds=1):
        """One connection, which lasts that long."""
        with trio.move_on_after(seconds):
            await self.follower.run(broker)


@pytest.fixture
def broker():
    return Broker()


@pytest.fixture
async def door(tmp_path):
    with open_device(load_settings(data=tmp_path)) as device:
        await device.fleet.load()
        for signer in (OWNER, OTHER):
            await device.fleet.trust(signer.owner)
        yield Door(device)


async def test_a_first_sync_fetches_each_record_once_and_a_window_at_a_time(clock, door, broker):
    broker.publish(names := {slot: f"p{slot}" for slot in range(3 * WINDOW + 10)})
    await door.follow(broker)
    assert (door.people, door.problem) == (set(names.values()), None)
    assert await door.cursor() == door.group.version == len(names)
    assert [len(topics) for topics in broker.fetched()] == [2, WINDOW, WINDOW, WINDOW, 10]


async def test_a_change_is_fetched_at_once_and_nothing_else_is(clock, door, broker, nursery):
    broker.publish({1: "a", SLOTS_PER_SHELF: "b"})
    nursery.start_soon(door.follower.run, broker)
    await trio.sleep(3600)
    assert len(broker.fetched()) == 2
    broker.publish({SLOTS_PER_SHELF + 1: "c"})
    await trio.sleep(0.001)
    assert door.people == {"a", "b", "c"}
    assert broker.fetched() == [[TOPICS.shelf(1)], [TOPICS.record(SLOTS_PER_SHELF + 1)]]


async def test_deletions_are_applied_before_photos_are_fetched(clock, door, broker):
    broker.publish({2: "leaver"})
    await door.follow(broker)
    assert door.people == {"leaver"}
    broker.entries.clear()  # so that the shelf lists the new person first
    broker.publish({1: "slow", 2: "leaver"}, deleted=[2])
    del broker.latest[TOPICS.record(1)]
    await door.follow(broker)
    assert door.people == set()


async def test_a_deletion_overtakes_a_catch_up_that_is_under_way(clock, door, broker, nursery):
    fetch = broker.fetch

    async def slowly(topics, seconds):
        await trio.sleep(len(topics) / WINDOW)
        return await fetch(topics, seconds)

    broker.publish({0: "leaver"})
    await door.follow(broker)
    broker.publish(names := {slot: f"p{slot}" for slot in range(1, 4 * WINDOW)})
    broker.fetch = slowly
    nursery.start_soon(door.follower.run, broker)
    await trio.sleep(0.5)
    assert "leaver" in door.people
    broker.publish({0: "leaver", 180: "p180"}, deleted=[0, 180])
    await trio.sleep(1)
    assert ("leaver" in door.people, len(door.people)) == (False, WINDOW)
    await trio.sleep(10)
    assert (door.people, door.problem) == (set(names.values()) - {"p180"}, None)
    assert await door.cursor() == door.group.version == 4 * WINDOW + 2


@pytest.fixture
async def owner(tmp_path, monkeypatch):
    """A device whose first person has reached the followers, and is deleted behind a backlog."""
    monkeypatch.setattr(publisher, "_PAGE", 2)
    with open_device(load_settings(data=tmp_path / "owner")) as device:
        await device.fleet.load()
        await device.persons.add("leaver")
        device.first = await device.fleet.changes(0, 1, only_deletions=False)
        for number in range(6):
            await device.persons.add(f"p{number}")
        await device.persons.delete("leaver")
        yield device


async def test_the_owner_publishes_a_deletion_ahead_of_its_backlog(clock, door, broker, owner):
    async def publish(messages, retain):
        for topic, payload in messages:
            broker.retain(topic, payload)
            if topic == TOPICS.head:
                await trio.sleep(10)

    broker.publish, signer = publish, owner.fleet.signer
    await door.device.fleet.trust(signer.owner)
    await door.device.fleet.applier.apply([*owner.first.records.values()])
    assert door.people == {"leaver"}
    group = Group("limen", "doors", None)
    sender = publisher.Publisher(group, signer, owner._database, owner.persons)
    follower = Follower(door.group, signer.owner, door.device._database, door.device.fleet.applier)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(sender.run, broker)
        nursery.start_soon(follower.run, broker)
        await trio.sleep(5)
        assert door.people == {"p0", "p1"}
        await trio.sleep(60)
        assert (len(door.people), door.problem, door.group.version) == (6, None, 8)
        nursery.cancel_scope.cancel()


@pytest.mark.parametrize(("is_old", "position"), [(False, 0), (True, 6)])
async def test_limen_sync_applies_a_deletion_ahead_of_the_backlog(owner, is_old, position):
    applied = []

    def serve(kind, method, path, params):
        only = "deletions" in params and not is_old
        read = partial(owner.fleet.changes, params["since"], min(params["limit"], 2))
        page = trio.from_thread.run(partial(read, only_deletions=only))
        return Changes("key", [*page.records.values()], page.cursor, page.more, page.newest)

    def take(kind, method, path, content, **_):
        applied.extend(record["id"] for record in msgspec.json.decode(content)["records"])
        return Outcome()

    answer = SimpleNamespace(json=lambda: {"owners": []})
    transfer = Transfer(SimpleNamespace(request=lambda *_, **__: answer, fetch=take), None)
    source = SimpleNamespace(url="owner", fetch=serve)
    await trio.to_thread.run_sync(transfer.pull, source, lambda *_: None)
    assert (applied.index("leaver"), len(applied)) == (position, 7)


async def test_an_old_head_brings_nobody_back_and_leaves_the_cursor(clock, door, broker):
    broker.publish({1: "leaver"})
    old = dict(broker.latest)
    broker.publish({1: "leaver"}, deleted=[1])
    await door.follow(broker)
    broker.latest = old
    await door.follow(broker)
    assert (door.people, await door.cursor()) == (set(), 2)


async def test_an_owner_who_has_published_nothing_is_reported_after_five_seconds(
    clock, door, broker, nursery
):
    nursery.start_soon(door.follower.run, broker)
    await trio.sleep(4.9)
    assert door.problem is None
    await trio.sleep(0.2)
    assert door.problem == "its owner has published nothing"
    broker.publish({1: "a"})
    await trio.sleep(0.001)
    assert (door.people, door.problem) == ({"a"}, None)


async def test_a_head_of_another_owner_is_not_followed(clock, door, broker):
    broker.publish({1: "a"})
    broker.retain(TOPICS.head, seal(Head(1, {0: 1}), OTHER))
    await door.follow(broker)
    assert "head is not signed" in door.problem
    assert (broker.fetched(), door.group.version) == ([], None)


def encoded(record, **changes):
    return msgspec.json.encode(msgspec.structs.replace(record, **changes))


RECORD, ITS_SHELF = TOPICS.record(1), TOPICS.shelf(0)
FAULTS = {
    "no record": (RECORD, None, "no readable record of 'a'"),
    "unreadable record": (RECORD, b"{", "no readable record of 'a'"),
    "old record": (RECORD, encoded(record_of("a", 0)), "record of 'a' is out of date"),
    "another's record": (RECORD, encoded(record_of("z", 1)), "or another's"),
    "another owner's record": (RECORD, encoded(record_of("a", 1, OTHER)), "or another's"),
    "forged record": (RECORD, encoded(record_of("a", 1), born=1), "Its signature is wrong"),
    "no shelf": (ITS_SHELF, None, f"the broker lacks {ITS_SHELF}"),
    "old shelf": (ITS_SHELF, seal(Shelf(0, 0, []), OWNER), f"{ITS_SHELF} is out of date"),
    "misplaced shelf": (ITS_SHELF, seal(Shelf(7, 9, []), OWNER), f"{ITS_SHELF} is out of date"),
    "forged shelf": (ITS_SHELF, seal(Shelf(0, 1, []), OTHER), "shelf is not signed"),
}


@pytest.mark.parametrize(("topic", "payload", "cause"), FAULTS.values(), ids=FAULTS)
async def test_a_fault_is_named_holds_up_nobody_else_and_is_tried_again(
    clock, door, broker, nursery, topic, payload, cause
):
    broker.publish({1: "a", SLOTS_PER_SHELF: "b"})
    good = broker.latest.pop(topic)
    if payload:
        broker.retain(topic, payload)
    nursery.start_soon(door.follower.run, broker)
    await trio.sleep(6)
    assert cause in door.problem
    assert (door.people, await door.cursor()) == ({"b"}, 0)
    broker.retain(topic, good)
    await trio.sleep(10)
    assert (door.people, await door.cursor(), door.problem) == ({"a", "b"}, 2, None)


async def test_the_pause_doubles_up_to_five_minutes_and_starts_over_after_a_success(
    clock, door, broker, nursery
):
    def pauses():
        times = [at for at, topics in broker.fetches if topics == [ITS_SHELF]]
        return [later - earlier for earlier, later in itertools.pairwise(times)]

    broker.publish({1: "a"})
    broker.retain(RECORD, b"{")
    nursery.start_soon(door.follower.run, broker)
    await trio.sleep(1200)
    assert pauses() == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    broker.publish({1: "a"})
    await trio.sleep(1)
    broker.fetches.clear()
    broker.publish({1: "a"})
    broker.retain(RECORD, b"{")
    await trio.sleep(7)
    assert pauses() == [2, 4]


async def test_a_record_too_large_for_the_broker_is_named_and_not_awaited(clock, door, broker):
    broker.publish({1: "large", 2: "small"}, withheld=[1])
    await door.follow(broker)
    assert "too large for the broker, such as 'large'" in door.problem
    assert (door.people, await door.cursor()) == ({"small"}, 0)
    assert broker.fetched() == [[ITS_SHELF], [TOPICS.record(2)]]


async def test_a_large_record_is_given_time_to_arrive_slowly(clock, door, broker, nursery):
    broker.publish({1: "a"})
    broker.retain(ITS_SHELF, seal(Shelf(0, 1, [Entry(1, "a", 1, 1_000_000)]), OWNER))
    late = broker.latest.pop(RECORD)
    nursery.start_soon(door.follower.run, broker)
    await trio.sleep(24)
    assert door.problem is None
    broker.retain(RECORD, late)
    await trio.sleep(2)
    assert door.people == {"a"}
