"""The outbox on a real database, with receivers that are plain functions."""

import time
from contextlib import closing

import pytest
import trio

from appliance.cameras.feed import AnalysedFrame
from appliance.cameras.frame import Frame
from appliance.database.connection import Database
from appliance.database.uptime import UptimeClock
from appliance.events.outbox import Outbox
from appliance.events.recorder import EventRecorder, Verified
from appliance.monitoring.metrics import Metrics
from appliance.persons import records
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType
from appliance.settings.schema import LibrarySettings
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import FrameAnalysis, FrameNotice, Match, Observation
from pipeline.matching.strictness import Strictness


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "limen.db")) as database:
        yield database


async def test_the_age_of_an_event_counts_from_the_capture_of_its_frame(database, nursery):
    roster, metrics = Roster(None), Metrics()
    person = await database.write(lambda tx: records.add_person(tx, "one"))
    roster.persons[person.key], roster.photos[1] = "one", "photo"
    uptime = UptimeClock()
    outbox = Outbox({"lock": list(EventType)}, 10, database, uptime, roster, metrics)
    await nursery.start(outbox.run)

    notice = FrameNotice("door", 1, time.monotonic() - 100, "", 0, (1, 1), (), False, False)
    match = Match(person.key, 1, 0.7)
    seen = Observation(1, Face(Box(0, 0, 1, 1), (), 1), identity=match)
    analysed = AnalysedFrame(Frame(notice, None, metrics), FrameAnalysis(notice, [seen]))
    recorder = EventRecorder(LibrarySettings(record=False), roster, None, outbox)
    recorder.record_frame(analysed)
    recorder.record_success(Verified(analysed, seen, match, 0.4, Strictness.HIGH, False))

    sending, sent = trio.open_memory_channel(0)
    nursery.start_soon(outbox.deliver, "lock", sending.send)
    for kind in (EventType.IDENTIFIED, EventType.VERIFIED):
        event = await sent.receive()
        assert (event.event_type, event.age >= 99) == (kind, True)
