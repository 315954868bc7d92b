"""Turns what the cameras see into events and snapshots: one for a visit, not one for a frame."""

import math
from dataclasses import dataclass
from typing import Any

from appliance.cameras.feed import AnalysedFrame
from appliance.events.event import DeviceEvent
from appliance.events.outbox import Outbox
from appliance.events.visits import Visits
from appliance.library.history import History, Snapshot
from appliance.library.records import Source
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType
from appliance.settings.schema import LibrarySettings
from appliance.support.clock import iso, now_ms
from appliance.support.keys import new_key
from pipeline.ipc.messages import Match, Observation
from pipeline.matching.strictness import Strictness
from pipeline.photos.crops import crop_without_others


@dataclass(frozen=True)
class Verified:
    """A verification's success, with the rules under which it was decided."""

    analysed: AnalysedFrame
    face: Observation
    match: Match
    threshold: float
    strictness: Strictness
    liveness: bool


class EventRecorder:
    """Puts identifications and verifications in the outbox, and their snapshots in the history.

    None of its methods waits, so that none can slow a camera.
    """

    def __init__(
        self, settings: LibrarySettings, roster: Roster, history: History, outbox: Outbox
    ) -> None:
        self.device = ""
        self._settings, self._roster = settings, roster
        self._history, self._outbox = history, outbox
        self._visits = Visits()

    def record_frame(self, analysed: AnalysedFrame) -> None:
        for visit, observation in self._visits.step(analysed.analysis):
            match = observation.identity
            if not (self._roster.knows(match) if match else self._settings.strangers):
                continue
            if match and not visit.announced:
                threshold = analysed.analysis.threshold
                self._add_event(visit.id, EventType.IDENTIFIED, analysed, match, threshold)
            visit.announced = True
            source = Source.IDENTIFIED if match else Source.STRANGER
            # If this frame is gone already, the next will do.
            visit.pictured = self._add_snapshot(
                visit.id, source, visit.person, analysed, observation
            )

    def record_success(self, verified: Verified) -> None:
        event_id, analysed, match = new_key(16), verified.analysed, verified.match
        rules = {"threshold_name": verified.strictness.name.lower(), "liveness": verified.liveness}
        self._add_event(event_id, EventType.VERIFIED, analysed, match, verified.threshold, **rules)
        self._add_snapshot(event_id, Source.VERIFIED, match.person, analysed, verified.face)

    def record_failure(self, person: int, last_face_frame: AnalysedFrame) -> None:
        """Stores a snapshot of a failed verification, from a late frame with a face in it."""
        if person in self._roster.persons:
            face = last_face_frame.analysis.faces[0]
            self._add_snapshot(new_key(16), Source.UNVERIFIED, person, last_face_frame, face)

    def record_pause(self, person: int, camera: str, seconds: float) -> None:
        """Challenges have failed so often that the next must wait."""
        if person_id := self._roster.persons.get(person):
            kind, time = EventType.LIVENESS_PAUSED, iso(now_ms())
            event = DeviceEvent(new_key(16), kind, time, self.device, camera, person=person_id)
            event.pause_seconds = math.ceil(seconds)
            self._outbox.put(event, person)

    def _add_event(
        self,
        event_id: str,
        kind: EventType,
        analysed: AnalysedFrame,
        match: Match,
        threshold: float,
        **fields: Any,
    ) -> None:
        time, camera = iso(analysed.frame.timestamp), analysed.analysis.camera
        event = DeviceEvent(event_id, kind, time, self.device, camera, **fields)
        event.person = self._roster.persons[match.person]
        event.score, event.threshold = round(match.score, 4), round(threshold, 4)
        self._outbox.put(event, match.person, age=analysed.frame.notice.age())

    def _add_snapshot(
        self,
        event_id: str,
        source: Source,
        person: int | None,
        analysed: AnalysedFrame,
        observation: Observation,
    ) -> bool:
        """Returns False if the frame has been overwritten."""
        if not self._settings.record:
            return True
        frame, analysis = analysed.frame, analysed.analysis
        frame.keep()
        if frame.picture is None:
            return False
        is_private = source is Source.UNVERIFIED and not self._settings.strangers
        hidden = [
            each.face for each in analysis.faces if is_private or each.track != observation.track
        ]
        pixels = crop_without_others(frame.picture, observation.face, hidden)
        taken = frame.timestamp
        self._history.add(Snapshot(f"${event_id}", source, analysis.camera, person, taken, pixels))
        return True
