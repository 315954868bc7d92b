"""The event of a visit that is too short for a verdict, which no real camera shows on cue."""

from types import SimpleNamespace

from appliance.cameras.feed import AnalysedFrame
from appliance.events.recorder import EventRecorder
from appliance.settings.schema import LibrarySettings
from pipeline.ipc.messages import FrameAnalysis, FrameNotice, Match, Observation


def test_someone_who_leaves_before_the_verdict_is_still_announced_once_and_not_as_live():
    events = []
    roster = SimpleNamespace(persons={1: "p1"}, names={}, knows=lambda _: True)
    outbox = SimpleNamespace(put=lambda event, *_, **__: events.append(event))
    recorder = EventRecorder(LibrarySettings(record=False), roster, None, outbox)

    def show(now, *faces):
        notice = FrameNotice("door", 1, now, "", 0, (1, 1), (), False, False)
        frame = SimpleNamespace(notice=notice, timestamp=0)
        recorder.record_frame(AnalysedFrame(frame, FrameAnalysis(notice, [*faces]), True))

    show(0, Observation(1, None, identity=Match(1, 1, 0.9)))
    show(1)
    assert not events
    show(2)
    show(3)
    assert [(e.person, e.live, e.liveness_reason) for e in events] == [("p1", False, "checking")]
