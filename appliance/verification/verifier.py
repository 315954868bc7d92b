"""Starts verifications. A camera has one at a time: the newest."""

from collections.abc import Iterator
from contextlib import contextmanager

from appliance.cameras.camera import Camera
from appliance.cameras.feed import Feed
from appliance.events.recorder import Verified, Witness
from appliance.monitoring.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.verification.adaptive import Adaptive
from appliance.verification.attempt import Attempt, Claim


class Verifier:
    def __init__(
        self, roster: Roster, adaptive: Adaptive, witness: Witness, metrics: Metrics
    ) -> None:
        self._witness = witness
        self._roster, self._adaptive, self._metrics = roster, adaptive, metrics
        self._current: dict[str, Attempt] = {}

    @contextmanager
    def running(self, camera: Camera, claim: Claim, feed: Feed) -> Iterator[Attempt]:
        def announce(verified: Verified) -> None:
            self._witness.note_success(verified)
            self._adaptive.consider(claim.likeness, verified)

        attempt = Attempt(claim, feed, self._roster, lambda: self._adaptive.active, announce)
        attempt.obey(camera.settings)
        if earlier := self._current.get(camera.id):
            earlier.terminate()
        self._current[camera.id] = attempt
        try:
            with (
                camera.watched_by(attempt),
                camera.configured.connected(lambda: attempt.obey(camera.settings)),
                self._roster.persons_deleted.connected(attempt.mailbox.nudge),
            ):
                yield attempt
        finally:
            if self._current.get(camera.id) is attempt:
                del self._current[camera.id]
            if attempt.last_seen and not isinstance(attempt.outcome, Verified):
                self._witness.note_failure(claim.likeness.person, attempt.last_seen)
            outcome = type(attempt.outcome).__name__.lower() if attempt.outcome else "abandoned"
            self._metrics.verifications.labels(outcome).inc()
