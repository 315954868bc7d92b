"""Starts verifications. A camera has one at a time: the newest."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from appliance.cameras.camera import Camera
from appliance.cameras.feed import Feed
from appliance.events.witness import Ending, Witness
from appliance.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.verification.adaptive import Adaptive
from appliance.verification.attempt import Attempt, Claim, Verified


class Verifier:
    def __init__(
        self, roster: Roster, adaptive: Adaptive, witness: Witness, metrics: Metrics
    ) -> None:
        self._witness = witness
        self._roster, self._adaptive, self._metrics = roster, adaptive, metrics
        self._current: dict[str, Attempt] = {}

    @contextmanager
    def running(self, camera: Camera, claim: Claim, feed: Feed) -> Iterator[Attempt]:
        attempt = Attempt(claim, feed, self._roster, lambda: self._adaptive.active)
        if earlier := self._current.get(camera.id):
            earlier.terminate()
        self._current[camera.id] = attempt
        try:
            with camera.watched_by(attempt):
                yield attempt
        finally:
            if self._current.get(camera.id) is attempt:
                del self._current[camera.id]
            ending = partial(Ending, claim.likeness.person, claim.liveness)
            if isinstance(verified := attempt.outcome, Verified):
                self._witness.note(ending(verified.moment, verified.face, verified.match))
                self._adaptive.consider(claim.likeness, verified)
            elif last := attempt.last_seen:
                self._witness.note(ending(last, last.scene.faces[0], None))
            outcome = type(attempt.outcome).__name__.lower() if attempt.outcome else "abandoned"
            self._metrics.verifications.labels(outcome).inc()
