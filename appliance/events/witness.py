"""Turns what the cameras see into events and snapshots: one for a visit, not one for a frame."""

from dataclasses import dataclass
from typing import Any

from appliance.access.keys import new_key
from appliance.cameras.feed import Moment
from appliance.clock import iso
from appliance.events.event import DeviceEvent, EventType
from appliance.events.outbox import Outbox
from appliance.events.visits import Visits
from appliance.library.history import History, Snapshot
from appliance.library.records import Source
from appliance.persons.roster import Roster
from appliance.settings.schema import LibrarySettings
from pipeline.messages import Match, Observation
from pipeline.photos.cutting import alone


@dataclass(frozen=True)
class Ending:
    """How a verification ended. Without a `match` it failed, and `face` was the last in view."""

    person: int
    liveness: bool
    moment: Moment
    face: Observation
    match: Match | None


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
                self._announce(visit.id, EventType.IDENTIFIED, moment, match)
            visit.announced = True
            source = Source.IDENTIFIED if match else Source.STRANGER
            # If this frame is gone already, the next will do.
            visit.pictured = self._picture(visit.id, source, visit.person, moment, seen)

    def note(self, ending: Ending) -> None:
        event_id, moment, match = new_key(16), ending.moment, ending.match
        if ending.person not in self._roster.persons:
            return
        if match:
            self._announce(event_id, EventType.VERIFIED, moment, match, liveness=ending.liveness)
        source = Source.VERIFIED if match else Source.UNVERIFIED
        self._picture(event_id, source, ending.person, moment, ending.face)

    def _announce(
        self, event_id: str, kind: EventType, moment: Moment, match: Match, **more: Any
    ) -> None:
        time, camera = iso(moment.frame.timestamp), moment.scene.camera
        who = {"person": self._roster.persons[match.person], "score": round(match.score, 4), **more}
        self._outbox.put(
            DeviceEvent(event_id, kind, time, self.device, camera, **who), match.person
        )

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
