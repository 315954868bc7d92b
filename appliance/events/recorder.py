"""Turns what the cameras see into events and snapshots: one for a visit, not one for a frame."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from appliance.cameras.feed import AnalysedFrame
from appliance.events.event import DeviceEvent
from appliance.events.outbox import Outbox
from appliance.events.visits import Visit, Visits, enrollable_size
from appliance.library.history import History, Snapshot
from appliance.library.records import Source
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType
from appliance.settings.schema import LibrarySettings
from appliance.support.clock import iso, now_ms
from appliance.support.keys import new_key
from pipeline.ipc.messages import Doubt, Match, Observation, Verdict
from pipeline.matching.strictness import Strictness
from pipeline.photos.crops import crop_without_others
from pipeline.zones.covered_picture import CoveredPicture

_VERDICT_SECONDS = 1.5  # for which an `identified` event may wait for the liveness model
_ATTACK_BREAK_SECONDS = 10.0  # A photo that comes back sooner belongs to the same attack.


@dataclass(frozen=True)
class Verified:
    """A verification's success, with the rules under which it was decided."""

    analysed: AnalysedFrame
    face: Observation
    match: Match
    threshold: float
    strictness: Strictness
    liveness: bool  # by the challenge
    passive: bool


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
        self._held: dict[str, tuple[Visit, Callable[[], None]]] = {}
        self._attacks: dict[tuple[str, int], float] = {}  # when each was last seen

    def record_frame(self, analysed: AnalysedFrame) -> None:
        now, threshold = analysed.analysis.frame.captured_at, analysed.analysis.threshold
        for visit, observation in self._visits.step(analysed.analysis):
            match = observation.identity
            if not (self._roster.knows(match) if match else self._settings.strangers):
                continue
            if match:
                self._announce(visit, analysed, observation, match)
            source = Source.IDENTIFIED if match else Source.STRANGER
            is_due = not (match and visit.has_snapshot)
            # If this frame is gone already, the next will do.
            if is_due and self._add_snapshot(
                visit.id, source, visit.person, analysed, observation, visit
            ):
                visit.has_snapshot, visit.snapshot_size = True, enrollable_size(observation)
        for visit_id, (visit, send) in list(self._held.items()):
            if now - visit.began_at >= _VERDICT_SECONDS:
                del self._held[visit_id]
                send()
        for observation in analysed.analysis.faces if analysed.is_passive else ():
            if observation.identity:
                self.record_attack(analysed, observation, observation.identity, threshold)

    def record_attack(
        self, analysed: AnalysedFrame, face: Observation, match: Match, threshold: float
    ) -> None:
        """Does nothing unless the face is an attack that has not been recorded yet."""
        if not (face.liveness and face.liveness.is_attack and self._roster.knows(match)):
            return
        now, key = analysed.analysis.frame.captured_at, (analysed.analysis.camera, match.person)
        going_on = {k: at for k, at in self._attacks.items() if now - at < _ATTACK_BREAK_SECONDS}
        self._attacks = going_on | {key: now}
        if key not in going_on:
            event_id, kind = new_key(16), EventType.SPOOF_REFUSED
            self._add_event(event_id, kind, analysed, match, threshold, face.liveness)
            self._add_snapshot(event_id, Source.SPOOF, match.person, analysed, face)

    def record_success(self, verified: Verified) -> None:
        event_id, analysed, match = new_key(16), verified.analysed, verified.match
        self._add_event(
            event_id,
            EventType.VERIFIED,
            analysed,
            match,
            verified.threshold,
            verified.face.liveness,
            threshold_name=verified.strictness.name.lower(),
            liveness=verified.liveness or ("passive" if verified.passive else False),
        )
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
            event = DeviceEvent(new_key(16), kind, time, self.device, camera, claimed=person_id)
            event.claimed_name = self._roster.names.get(person_id)
            event.pause_seconds = math.ceil(seconds)
            self._outbox.put(event, person)

    def _announce(
        self, visit: Visit, analysed: AnalysedFrame, observation: Observation, match: Match
    ) -> None:
        """A visit that was announced as not live is announced once more if it proves live."""
        verdict = analysed.liveness_of(observation)
        is_live = verdict is not None and verdict.live

        def send(event_id: str) -> None:
            visit.has_event = True
            if self._roster.knows(match):
                threshold = analysed.analysis.threshold
                self._add_event(event_id, EventType.IDENTIFIED, analysed, match, threshold, verdict)

        if visit.has_event:
            if visit.awaits_live and is_live:
                visit.awaits_live = False
                send(new_key(16))
            return
        visit.awaits_live = verdict is not None and not is_live
        if verdict and verdict.doubt is Doubt.CHECKING:
            self._held[visit.id] = visit, partial(send, visit.id)
        else:
            self._held.pop(visit.id, None)
            send(visit.id)

    def _add_event(
        self,
        event_id: str,
        kind: EventType,
        analysed: AnalysedFrame,
        match: Match,
        threshold: float,
        verdict: Verdict | None,
        **fields: Any,
    ) -> None:
        time, camera = iso(analysed.frame.timestamp), analysed.analysis.camera
        event = DeviceEvent(event_id, kind, time, self.device, camera, **fields)
        person_id = self._roster.persons[match.person]
        if kind is EventType.SPOOF_REFUSED:
            event.claimed, event.claimed_name = person_id, self._roster.names.get(person_id)
        else:
            event.person, event.person_name = person_id, self._roster.names.get(person_id)
        if verdict:
            event.live, event.liveness_reason = verdict.live, verdict.doubt and verdict.doubt.value
            event.liveness_score = verdict.score and round(verdict.score, 4)
        event.score, event.threshold = round(match.score, 4), round(threshold, 4)
        self._outbox.put(event, match.person, age=analysed.frame.notice.age())

    def _add_snapshot(
        self,
        event_id: str,
        source: Source,
        person: int | None,
        analysed: AnalysedFrame,
        observation: Observation,
        visit: Visit | None = None,
    ) -> bool:
        """Returns False if the frame has been overwritten."""
        if not self._settings.record:
            return True
        frame, analysis = analysed.frame, analysed.analysis
        frame.keep()
        if (picture := frame.picture) is None:
            return False
        is_private = source in (Source.UNVERIFIED, Source.SPOOF) and not self._settings.strangers
        hidden = [
            each.face for each in analysis.faces if is_private or each.track != observation.track
        ]
        if frame.ignored:
            picture = CoveredPicture(picture, frame.ignored, spared=observation.face.box)
        pixels, face = crop_without_others(picture, observation.face, hidden + analysis.bystanders)
        camera, taken = analysis.camera, frame.timestamp
        snapshot = Snapshot(
            f"${event_id}", source, camera, person, taken, pixels, face, frame.is_withdrawn
        )
        if visit:
            snapshot.sighting, snapshot.is_retake = visit.sighting, visit.has_snapshot
        self._history.add(snapshot)
        return True
