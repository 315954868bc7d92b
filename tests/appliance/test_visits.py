"""How frames are grouped into visits. Time is the frames' own, so nothing here waits."""

from types import SimpleNamespace

import pytest

from appliance.cameras.feed import AnalysedFrame
from appliance.cameras.frame import Frame
from appliance.events.recorder import EventRecorder
from appliance.events.visits import Visits
from appliance.monitoring.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.settings.schema import LibrarySettings
from harness import faces
from harness.rig import as_frame
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import Flaw, FrameAnalysis, FrameNotice, Match, Observation
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import RingWriter

ADA, BOB = 1, 2


@pytest.fixture
def visits():
    return Visits()


def face(track, person=None, flaw=None):
    identity = Match(person, person, 0.7) if person else None
    return Observation(track, Face(Box(0, 0, 50, 50), (), 1), flaw, identity=identity)


def step(visits, seconds, *faces, camera="door"):
    """The visits that are reported for this frame."""
    notice = FrameNotice(camera, 1, 100 + seconds, "", 0, (1, 1), (), False, False)
    return [visit for visit, _ in visits.step(FrameAnalysis(notice, list(faces)))]


def test_a_visit_is_reported_from_its_first_named_frame_until_it_has_a_snapshot(visits):
    assert step(visits, 0, face(1)) == []
    (visit,) = step(visits, 0.1, face(1, ADA))
    assert (visit.camera, visit.person) == ("door", ADA)
    assert step(visits, 0.2, face(1, ADA)) == [visit]
    visit.has_snapshot = True
    assert [step(visits, seconds, face(1, ADA)) for seconds in range(1, 60)] == [[]] * 59


def test_each_face_of_a_frame_is_reported_with_its_own_visit(visits):
    notice = FrameNotice("door", 1, 0, "", 0, (1, 1), (), False, False)
    reported = list(visits.step(FrameAnalysis(notice, [face(7, ADA), face(8), face(9, BOB)])))
    assert [(visit.person, seen.track) for visit, seen in reported] == [(ADA, 7), (BOB, 9)]
    assert reported[0][0].id != reported[1][0].id


def test_a_person_who_loses_their_name_for_a_while_is_no_stranger_and_no_new_visit(visits):
    (visit,) = step(visits, 0, face(1, ADA))
    assert [step(visits, seconds, face(1)) for seconds in range(1, 9)] == [[]] * 8
    assert step(visits, 9, face(1, ADA)) == [visit]


def test_another_name_on_the_same_track_is_another_visit(visits):
    (first,), (second,) = step(visits, 0, face(1, ADA)), step(visits, 0.1, face(1, BOB))
    assert (first.person, second.person, first.id == second.id) == (ADA, BOB, False)


@pytest.mark.parametrize(
    ("seconds", "track", "camera", "is_same"),
    [
        (0.4, 2, "door", True),
        (0.5, 2, "door", False),
        (4.9, 1, "door", True),
        (5.0, 1, "door", False),
        (0.1, 1, "gate", False),
    ],
)
def test_a_visit_outlasts_a_short_gap_on_its_own_camera(visits, seconds, track, camera, is_same):
    (first,) = step(visits, 0, face(1, ADA))
    (second,) = step(visits, seconds, face(track, ADA), camera=camera)
    assert (first.id == second.id) == is_same


def test_a_stranger_is_reported_after_two_seconds_in_a_frame_without_a_flaw(visits):
    assert step(visits, 0, face(1)) == step(visits, 1.9, face(1)) == []
    assert step(visits, 2, face(1, flaw=Flaw.BLURRED)) == []
    assert [visit.person for visit in step(visits, 2, face(1))] == [None]


def test_two_strangers_are_never_one_visit(visits):
    step(visits, 0, face(1))
    (first,) = step(visits, 2, face(1))
    assert step(visits, 2.1, face(2)) == []
    (second,) = step(visits, 4.2, face(2))
    assert first.id != second.id


def test_a_stranger_who_is_named_late_begins_a_visit_of_their_own(visits):
    step(visits, 0, face(1))
    (stranger,) = step(visits, 2, face(1))
    stranger.has_snapshot = True
    assert [visit.person for visit in step(visits, 3, face(1, ADA))] == [ADA]


@pytest.mark.parametrize(
    ("settings", "sources"),
    [
        ({}, ["identified"]),
        ({"strangers": True}, ["identified", "stranger"]),
        ({"strangers": True, "record": False}, []),
    ],
)
def test_each_visit_gives_one_event_and_a_snapshot_only_if_the_settings_say_so(settings, sources):
    roster, snapshots, events = Roster(None), [], []
    roster.persons[ADA], roster.photos[ADA] = "ada", "1"
    history = SimpleNamespace(add=snapshots.append)
    outbox = SimpleNamespace(put=lambda event, *_, **__: events.append(event))
    recorder = EventRecorder(LibrarySettings(**settings), roster, history, outbox)
    ring, reader = RingWriter("door"), RingReader()
    for seconds in range(5):
        notice = ring.write(as_frame(faces.room()), seconds)
        analysis = FrameAnalysis(notice, [face(1, ADA), face(2)])
        recorder.record_frame(AnalysedFrame(Frame(notice, reader, Metrics()), analysis))
    assert [event.person for event in events] == ["ada"]
    assert [snapshot.source.value for snapshot in snapshots] == sources
