"""Starts verifications. A camera has one at a time: the newest."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from appliance.audit.actors import current_actor
from appliance.cameras.camera import Camera
from appliance.cameras.feed import Feed
from appliance.events.recorder import EventRecorder, Verified
from appliance.monitoring.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.processes.liveness_model import LivenessModel
from appliance.verification.adaptive import AdaptiveVerification
from appliance.verification.attempt import Attempt, Claim
from appliance.verification.passive import PassiveCheck
from appliance.verification.throttle import FailureLog, Throttle


class Verifier:
    """Attaches an `Attempt` to a camera, ends the one before it, and records the outcome."""

    def __init__(
        self,
        roster: Roster,
        adaptive: AdaptiveVerification,
        recorder: EventRecorder,
        metrics: Metrics,
        liveness_model: LivenessModel,
    ) -> None:
        self._recorder, self._liveness_model = recorder, liveness_model
        self._roster, self._adaptive, self._metrics = roster, adaptive, metrics
        self._current: dict[str, Attempt] = {}
        self._failures = FailureLog()

    @contextmanager
    def running(self, camera: Camera, claim: Claim, feed: Feed) -> Iterator[Attempt]:
        client = current_actor()

        def on_verified(verified: Verified) -> None:
            self._recorder.record_success(verified)
            self._adaptive.consider(claim.templates, verified, client)

        model = self._liveness_model
        passive = PassiveCheck(model, self._recorder, required=claim.liveness == "passive")
        if passive.required:
            passive.require_model()  # before it ends a verification that can succeed
        if earlier := self._current.get(camera.id):
            earlier.terminate()
        person = claim.templates.person
        on_pause = partial(self._recorder.record_pause, person, camera.id)
        throttle = Throttle(self._failures, person, camera.id, on_pause)
        attempt = Attempt(
            claim, feed, self._roster, lambda: self._adaptive.active, on_verified, throttle, passive
        )
        attempt.apply_rules(camera.settings)
        self._current[camera.id] = attempt
        try:
            with (
                camera.watched_by(attempt),
                camera.configured.connected(lambda: attempt.apply_rules(camera.settings)),
                model.changed.connected(attempt.mailbox.wake),
                self._roster.persons_deleted.connected(attempt.mailbox.wake),
            ):
                yield attempt
        finally:
            attempt.abandon()
            if self._current.get(camera.id) is attempt:
                del self._current[camera.id]
            if attempt.last_face_frame and not isinstance(attempt.outcome, Verified):
                self._recorder.record_failure(person, attempt.last_face_frame)
            outcome = type(attempt.outcome).__name__.lower() if attempt.outcome else "abandoned"
            self._metrics.verifications.labels(outcome).inc()
