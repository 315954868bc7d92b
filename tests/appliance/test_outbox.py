"""The outbox on a real database, with receivers that are plain functions."""

import time
from contextlib import asynccontextmanager

import pytest
import trio

from appliance.cameras.feed import AnalysedFrame
from appliance.cameras.frame import Frame
from appliance.database.tables import PERSON
from appliance.database.uptime import DAY, HOUR, UptimeClock
from appliance.errors import StorageFull, Unavailable
from appliance.events.event import DeviceEvent
from appliance.events.outbox import KEPT_DAYS, Outbox
from appliance.events.outputs import Rejected
from appliance.events.queues import MAX_UNWRITTEN
from appliance.events.recorder import EventRecorder, Verified
from appliance.monitoring.metrics import Metrics
from appliance.persons import records
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType
from appliance.settings.schema import LibrarySettings
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import FrameAnalysis, FrameNotice, Match, Observation
from pipeline.matching.strictness import Strictness

UP, VERIFIED = EventType.CAMERA_UP, EventType.VERIFIED


class Site:
    """An outbox with two receivers. `lock` takes only verifications, and `log` takes all."""

    def __init__(self, database):
        self.database, self.roster, self.metrics = database, Roster(None), Metrics()

    @asynccontextmanager
    async def running(self, maximum=200, without=None):
        wanted = {"lock": [VERIFIED], "log": list(EventType)}
        wanted.pop(without, None)
        uptime = UptimeClock(trio.current_time)
        await self.database.read(uptime.load)
        self.outbox = Outbox(wanted, maximum, self.database, uptime, self.roster, self.metrics)
        await self.outbox.load()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.outbox.run)
            yield self.outbox
            nursery.cancel_scope.cancel()

    def put(self, *ids, kind=VERIFIED, person=None, age=0):
        for each in ids:
            self.outbox.put(DeviceEvent(each, kind, "", "device", "door"), person, age=age)

    async def events(self, receiver):
        """All that the receiver is sent within a second."""
        taken = []

        async def take(event):
            taken.append(event)

        with trio.move_on_after(1):
            await self.outbox.deliver(receiver, take)
        return taken

    async def ids(self, receiver):
        return [event.id for event in await self.events(receiver)]

    async def add_person(self, name):
        key = (await self.database.write(lambda tx: records.add_person(tx, name))).key
        self.roster.persons[key] = name
        return key

    async def delete_person(self, key):
        await self.database.write(lambda tx: tx.change(PERSON.delete().where(PERSON.c.key == key)))
        del self.roster.persons[key]

    def counted(self, what, receiver):
        series = f'limen_events_{what}_total{{receiver="{receiver}"}} '
        return float(self.metrics.render().decode().partition(series)[2].split()[0])


@pytest.fixture
def site(database):
    return Site(database)


async def test_only_what_has_waited_through_an_outage_is_delayed(clock, site):
    taken = {}

    async def take(event):
        taken[event.id] = event.delayed
        if event.id == "waited":
            site.put("new")

    async with site.running() as outbox:
        site.put("waited")
        with trio.move_on_after(1):
            await outbox.deliver("lock", take, after_outage=True)
        assert taken == {"waited": True, "new": False}
        assert [event.delayed for event in await site.events("log")] == [False, False]


async def test_each_receiver_gets_its_own_types_once_and_in_order(clock, site):
    ids = [str(number) for number in range(120)]  # more than two batches
    async with site.running() as outbox:
        site.put("up", kind=UP)
        site.put(*ids)
        assert await site.ids("lock") == ids
        assert await outbox.waiting() == {"lock": 0, "log": 121}
        assert await site.ids("log") == ["up", *ids]
        assert await site.ids("lock") == await site.ids("log") == []
    assert (site.counted("sent", "lock"), site.counted("sent", "log")) == (120, 121)


async def test_a_receiver_that_waits_gets_a_new_event_at_once(clock, site, nursery):
    sending, sent = trio.open_memory_channel(0)
    async with site.running() as outbox:
        nursery.start_soon(outbox.deliver, "lock", sending.send)
        for name in "ab":
            await trio.sleep(60)
            site.put(name)
            with trio.fail_after(0.001):
                assert (await sent.receive()).id == name


async def test_after_a_failure_delivery_goes_on_with_the_event_that_failed(clock, site):
    async def refuse_b(event):
        if event.id == "b":
            raise Unavailable("it answered 503")

    async with site.running() as outbox:
        site.put("a", "b", "c")
        with pytest.raises(Unavailable):
            await outbox.deliver("lock", refuse_b)
        outbox.receivers["lock"].fault_state.report("it answered 503")
        assert await site.ids("lock") == ["b", "c"]
        assert outbox.receivers["lock"].fault_state.problem is None


async def test_a_send_that_is_cancelled_is_repeated_and_those_before_it_are_not(clock, site):
    async def hang_on_b(event):
        if event.id == "b":
            await trio.sleep_forever()

    async with site.running() as outbox:
        site.put("a", "b")
        with trio.move_on_after(10):
            await outbox.deliver("lock", hang_on_b)
        assert await site.ids("lock") == ["b"]


async def test_a_full_queue_loses_its_oldest_and_no_other_queue_loses_any(clock, site):
    async with site.running(maximum=3):
        site.put("a", "b")
        site.put("c", "d", "e", kind=UP)
        await trio.sleep(1)
        assert (await site.ids("lock"), await site.ids("log")) == (["a", "b"], ["c", "d", "e"])
    assert (site.counted("dropped", "lock"), site.counted("dropped", "log")) == (0, 2)


async def test_age_includes_the_wait_and_is_left_out_after_a_restart(clock, site):
    async with site.running():
        await trio.sleep(100)
        site.put("a", age=3)
        await trio.sleep(60)
        assert [event.age for event in await site.events("lock")] == [63]
        site.put("b")  # just as it stops
    async with site.running():
        site.put("c")
        ages = [(event.id, event.age) for event in await site.events("log")]
        assert ages == [("a", None), ("b", None), ("c", 0)]


async def test_an_event_has_an_age_once_the_queues_of_an_earlier_run_are_empty(clock, site):
    async with site.running():
        site.put("old", kind=UP)
    async with site.running():
        assert await site.ids("log") == ["old"]
        site.put("new", kind=UP)
        assert [event.age for event in await site.events("log")] == [0]


async def test_events_go_with_their_person_whether_stored_yet_or_not(clock, site):
    gone, kept = await site.add_person("gone"), await site.add_person("kept")
    async with site.running() as outbox:
        site.put("stored", person=gone)
        await trio.sleep(1)
        assert (await outbox.waiting())["lock"] == 1
        await site.delete_person(gone)
        site.put("late", person=gone)
        site.put("other", person=kept)
        await trio.sleep(1)
        assert (await outbox.waiting())["lock"] == 1
        assert await site.ids("lock") == ["other"]


async def test_a_person_who_is_deleted_during_a_batch_is_not_named_in_the_rest_of_it(clock, site):
    person, taken = await site.add_person("gone"), []

    async def take_and_delete(event):
        taken.append(event.id)
        if event.id == "a":
            await site.delete_person(person)

    async with site.running() as outbox:
        site.put("a", "b", person=person)
        site.put("c")
        with trio.move_on_after(1):
            await outbox.deliver("lock", take_and_delete)
    assert taken == ["a", "c"]


@pytest.fixture
def fill_disk(site):
    """Not even the reserve takes a write."""
    write = site.database.write

    async def refuse(*_, **__):
        raise StorageFull("The disk is full.")

    return lambda is_full=True: setattr(site.database, "write", refuse if is_full else write)


async def test_with_the_disk_full_events_are_sent_once_and_after_the_stored_ones(
    clock, site, fill_disk
):
    async with site.running() as outbox:
        site.put("stored")
        await trio.sleep(1)
        fill_disk()
        site.put("a", "b")
        assert await site.ids("lock") == ["stored", "a", "b"]
        assert await site.ids("lock") == []
        assert await outbox.waiting() == {"lock": 0, "log": 3}
        fill_disk(False)
        await trio.sleep(3)
        fill_disk()  # so that it is not the stop that saves them
    fill_disk(False)
    async with site.running():
        assert (await site.ids("lock"), await site.ids("log")) == ([], ["stored", "a", "b"])


async def test_with_the_disk_full_memory_holds_the_newest_events(clock, site, fill_disk):
    ids = [str(number) for number in range(MAX_UNWRITTEN + 2)]
    async with site.running(maximum=10_000):
        fill_disk()
        site.put(*ids, kind=UP)
        await trio.sleep(5)
        assert await site.ids("log") == ids[2:]
    assert site.counted("dropped", "log") == 2


class Picky:
    """A receiver that rejects the events whose ids are in `rejects`."""

    def __init__(self, rejects):
        self.rejects, self.taken, self.calls = rejects, "", 0

    async def __call__(self, event):
        self.calls += 1
        if event.id in self.rejects:
            raise Rejected("it answered 400")
        self.taken += event.id


async def test_an_event_that_is_always_rejected_holds_up_no_other(clock, site, nursery):
    async with site.running() as outbox:
        nursery.start_soon(outbox.deliver, "lock", picky := Picky("xy"))
        site.put(*"axbyc")
        await trio.sleep(1)
        assert picky.taken == "abc"
        await trio.sleep(600)
        site.put("d")
        await trio.sleep(0.001)
        assert (picky.taken, outbox.problem_of("lock")) == ("abcd", "it answered 400")
        assert picky.calls < 150
        picky.rejects = "x"
        await trio.sleep(30)
        assert (picky.taken, (await outbox.waiting())["lock"]) == ("abcdy", 1)
        clock.jump(KEPT_DAYS * DAY)
        await trio.sleep(30)
        assert ((await outbox.waiting())["lock"], outbox.problem_of("lock")) == (0, None)
    assert site.counted("dropped", "lock") == 1


@pytest.mark.parametrize("seconds", [0.1, 5, 2 * KEPT_DAYS * DAY])
async def test_a_receiver_that_rejects_all_for_a_while_gets_all_in_order(
    clock, site, nursery, seconds
):
    async with site.running() as outbox:
        nursery.start_soon(outbox.deliver, "lock", picky := Picky("abc"))
        site.put(*"abc")
        await trio.sleep(0.01)
        clock.jump(seconds)
        await trio.sleep(min(seconds, 60))
        picky.rejects = ""
        site.put("d")
        await trio.sleep(1)
        assert (picky.taken, outbox.problem_of("lock")) == ("abcd", None)


async def test_the_queue_of_a_removed_receiver_is_shown_and_kept_for_a_week(clock, site, caplog):
    async with site.running():
        site.put("a", "b")
    async with site.running(without="lock") as outbox:
        await trio.sleep(KEPT_DAYS * DAY - HOUR)
        assert await outbox.waiting() == {"log": 2, "lock": 2}
        assert "not in the settings" in outbox.problem_of("lock")
        await trio.sleep(3 * HOUR)
        assert await outbox.waiting() == {"log": 2}
    assert (site.counted("dropped", "lock"), caplog.text.count("Events wait for lock")) == (2, 1)


async def test_the_age_of_an_event_counts_from_the_capture_of_its_frame(database, nursery):
    roster, metrics = Roster(None), Metrics()
    person = await database.write(lambda tx: records.add_person(tx, "one"))
    roster.persons[person.key], roster.photos[1] = "one", "photo"
    uptime = UptimeClock()
    outbox = Outbox({"lock": list(EventType)}, 10, database, uptime, roster, metrics)
    nursery.start_soon(outbox.run)

    notice = FrameNotice("door", 1, time.monotonic() - 100, "", 0, (1, 1), (), False, False)
    match = Match(person.key, 1, 0.7)
    seen = Observation(1, Face(Box(0, 0, 1, 1), (), 1), identity=match)
    analysed = AnalysedFrame(Frame(notice, None, metrics), FrameAnalysis(notice, [seen]))
    recorder = EventRecorder(LibrarySettings(record=False), roster, None, outbox)
    recorder.record_frame(analysed)
    recorder.record_success(Verified(analysed, seen, match, 0.4, Strictness.HIGH, False, False))

    sending, sent = trio.open_memory_channel(0)
    nursery.start_soon(outbox.deliver, "lock", sending.send)
    for kind in (EventType.IDENTIFIED, EventType.VERIFIED):
        event = await sent.receive()
        assert (event.event_type, event.age >= 99) == (kind, True)
