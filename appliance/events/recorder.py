"""Turns what the cameras see into events and snapshots: one for a visit, not one for a frame."""

from dataclasses import dataclass
from typing import Any

from appliance.cameras.feed import Moment
from appliance.events.event import DeviceEvent, EventType
from appliance.events.outbox import Outbox
from appliance.events.visits import Visits
from appliance.library.history import History, Snapshot
from appliance.library.records import Source
from appliance.persons.roster import Roster
from appliance.settings.schema import LibrarySettings
from appliance.support.clock import iso
from appliance.support.keys import new_key
from pipeline.ipc.messages import Match, Observation
from pipeline.matching.strictness import Strictness
from pipeline.photos.crops import alone


@dataclass(frozen=True)
class Verified:
    """A verification's success, with the rules under which it was decided."""

    moment: Moment
    face: Observation
    match: Match
    threshold: float
    strictness: Strictness
    liveness: bool


class Witness:
    """None of its methods waits, so that none can slow a camera."""

    def __init__(
        self, settings: LibrarySettings, roster: Roster, history: History, outbox: Outbox
    ) -> None:
        self.device = ""
        self._settings, self._roster = settings, roster
        self._history, self._outbox = history, outbox
        self._visits = Visits()

    def see(self, moment: Moment) -> None:
        for visit, seen in self._visits.step(moment.scene):
            match = seen.identity
            if not (self._roster.knows(match) if match else self._settings.strangers):
                continue
            if match and not visit.announced:
                threshold = moment.scene.threshold
                self._announce(visit.id, EventType.IDENTIFIED, moment, match, threshold)
            visit.announced = True
            source = Source.IDENTIFIED if match else Source.STRANGER
            # If this frame is gone already, the next will do.
            visit.pictured = self._picture(visit.id, source, visit.person, moment, seen)

    def note_success(self, verified: Verified) -> None:
        event_id, moment, match = new_key(16), verified.moment, verified.match
        rules = {"threshold_name": verified.strictness.name.lower(), "liveness": verified.liveness}
        self._announce(event_id, EventType.VERIFIED, moment, match, verified.threshold, **rules)
        self._picture(event_id, Source.VERIFIED, match.person, moment, verified.face)

    def note_failure(self, person: int, last_seen: Moment) -> None:
        """Of a verification of `person`. `last_seen` is a late frame with a face in it."""
        if person in self._roster.persons:
            face = last_seen.scene.faces[0]
            self._picture(new_key(16), Source.UNVERIFIED, person, last_seen, face)

    def _announce(
        self,
        event_id: str,
        kind: EventType,
        moment: Moment,
        match: Match,
        threshold: float,
        **more: Any,
    ) -> None:
        time, camera = iso(moment.frame.timestamp), moment.scene.camera
        event = DeviceEvent(event_id, kind, time, self.device, camera, **more)
        event.person = self._roster.persons[match.person]
        event.score, event.threshold = round(match.score, 4), round(threshold, 4)
        self._outbox.put(event, match.person, age=moment.frame.notice.age())

    def _picture(
        self, event_id: str, source: Source, person: int | None, moment: Moment, seen: Observation
    ) -> bool:
        """Returns False if the frame has been overwritten."""
        if not self._settings.record:
            return True
        frame, scene = moment.frame, moment.scene
        frame.keep()
        if frame.picture is None:
            return False
        is_private = source is Source.UNVERIFIED and not self._settings.strangers
        hidden = [each.face for each in scene.faces if is_private or each.track != seen.track]
        pixels = alone(frame.picture, seen.face, hidden)
        taken = frame.timestamp
        self._history.add(Snapshot(f"${event_id}", source, scene.camera, person, taken, pixels))
        return True
