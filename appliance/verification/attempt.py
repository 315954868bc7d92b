"""One verification: compares the faces at one camera with the person who is claimed."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from msgspec.structs import replace

from appliance.cameras.feed import AnalysedFrame, Feed
from appliance.errors import NotFound
from appliance.events.recorder import Verified
from appliance.persons.roster import Roster
from appliance.persons.templates import PersonTemplates
from appliance.settings.schema import CameraSettings, LivenessRule
from appliance.verification.decision import Decision, decide
from appliance.verification.liveness import Challenge, Liveness
from appliance.verification.passive import PassiveCheck
from appliance.verification.throttle import Throttle
from pipeline.ipc.messages import FrameAnalysis, Requirements, Verdict
from pipeline.matching.evidence import Evidence
from pipeline.matching.strictness import Strictness
from pipeline.pictures import Picture


@dataclass(frozen=True)
class Claim:
    """Who the person at the camera is said to be, and how strictly that is to be checked."""

    templates: PersonTemplates
    strictness: Strictness
    liveness: LivenessRule


class Terminated:
    """The outcome of a verification that a newer one on the same camera has replaced."""


class Attempt:
    """Checks each frame against a claim, until a face passes or the attempt is replaced.

    It is a `Watcher`, so the outcome is decided as frames arrive, however slowly the client reads.
    """

    def __init__(
        self,
        claim: Claim,
        feed: Feed,
        roster: Roster,
        adaptive: Callable[[], bool],
        on_verified: Callable[[Verified], None],
        throttle: Throttle,
        passive: PassiveCheck,
    ) -> None:
        self.mailbox = feed.mailbox
        self.outcome: Verified | Terminated | None = None
        self.last_face_frame: AnalysedFrame | None = None  # its pixels are kept
        self._templates, self._strictness = claim.templates, claim.strictness
        self._feed, self._roster = feed, roster
        self._adaptive, self._on_verified = adaptive, on_verified
        self._throttle, self._passive = throttle, passive
        self._liveness = self._new_challenge() if claim.liveness is True else None
        self._evidence = Evidence(claim.templates.embedder)
        self._announced: Challenge | None = None
        self._person_id = roster.persons[claim.templates.person]
        self._started_at = time.monotonic()
        self._superseded = False

    @property
    def requirements(self) -> Requirements:
        challenged = self._liveness is not None  # A model may be added while it runs.
        return Requirements(
            embeddings=True, poses=challenged, liveness=challenged or self._passive.required
        )

    def apply_rules(self, camera: CameraSettings) -> None:
        """Take on the camera's rules where they are stricter. A client cannot waive them."""
        self._strictness = self._strictness.at_least(Strictness[camera.min_strictness.upper()])
        self._passive.required |= camera.liveness == "passive"
        if camera.liveness is True and self._liveness is None:
            self._liveness = self._new_challenge()
        self.mailbox.wake()

    def offer(self, analysed: AnalysedFrame) -> None:
        frame, analysis = analysed.frame, analysed.analysis
        if self.outcome or analysis.frame.captured_at < self._started_at:
            return
        if self._evidence.embedder is not self._templates.embedder:  # The device has switched.
            self._evidence = Evidence(self._templates.embedder)
            self._liveness = self._liveness and self._new_challenge()
        if analysis.model != self._templates.embedder.model:
            return
        # Matches are with the claimed person only, and of faces embedded from this very frame.
        decisions = {
            observation.track: self._decide(observation.track, observation.embedding, analysis)
            for observation in analysis.faces
            if observation.embedding
        }
        faces = [
            replace(
                f,
                matches=decisions[f.track].matches if f.embedding else [],
                identity=None,
                liveness=f.liveness if self._uses_model else None,
            )
            for f in analysis.faces
        ]
        analysed = AnalysedFrame(frame, replace(analysis, faces=faces))
        passing = {track: each.passing for track, each in decisions.items() if each.passing}
        if self._uses_model:
            passing = {t: passing[t] for t in self._passive.admitted(analysed, decisions)}

        def picture() -> Picture | None:
            frame.keep()
            return frame.picture

        if self._liveness:
            face = self._liveness.step(analysis.frame.captured_at, faces, list(passing), picture)
        else:
            matching = [observation for observation in faces if observation.track in passing]
            face = max(
                matching, key=lambda observation: passing[observation.track].score, default=None
            )
        if face:
            picture()
            match, threshold = passing[face.track], decisions[face.track].threshold
            self.outcome = Verified(analysed, face, match, threshold, *self._rules)
            self._on_verified(self.outcome)
        else:
            last = self.last_face_frame
            is_due = not last or analysis.frame.captured_at - last.analysis.frame.captured_at > 1
            if faces and is_due and picture():
                self.last_face_frame = analysed
            self._feed.offer(analysed)
        self.mailbox.wake()

    def abandon(self) -> None:
        if self._liveness:
            self._liveness.abandon(time.monotonic())

    def terminate(self) -> None:
        self.abandon()
        self._superseded = True
        self.outcome = self.outcome or Terminated()
        self.mailbox.wake()

    def is_still_valid(self, verified: Verified) -> bool:
        """Whether it may still be sent: its photo is enrolled, and the rules are unchanged."""
        is_current = (verified.strictness, verified.liveness, verified.passive) == self._rules
        return is_current and self._roster.knows(verified.match)

    async def next(self) -> AnalysedFrame | Challenge | Verdict | Verified | Terminated:
        """Frames and challenges, then the outcome. Raises `NotFound` if the person is deleted.

        A verdict says why the liveness model holds the face back. Raises `NoLivenessModel` too.
        """
        while True:
            if self._templates.person not in self._roster.persons:
                raise NotFound(f"Unknown person: {self._person_id}")
            if isinstance(self.outcome, Verified) and not self.is_still_valid(self.outcome):
                self.outcome = Terminated() if self._superseded else None
                self._liveness = self._liveness and self._new_challenge()
            if self.outcome:
                return self.outcome
            if self._uses_model:
                self._passive.require_model()
            if self._liveness and self._liveness.challenge is not self._announced:
                self._announced = self._liveness.challenge
                return self._announced
            if verdict := self._passive.take_news():
                return verdict
            if analysed := await self.mailbox.get_or_wake():
                return analysed

    @property
    def _rules(self) -> tuple[Strictness, bool, bool]:
        return self._strictness, self._liveness is not None, self._passive.required

    @property
    def _uses_model(self) -> bool:
        return self._passive.required or (self._liveness is not None and self._passive.has_model)

    def _new_challenge(self) -> Liveness:
        return Liveness(self._templates.embedder, self._throttle, time.monotonic())

    def _decide(self, track: int, embedding: bytes, analysis: FrameAnalysis) -> Decision:
        samples_of = analysis.camera if self._adaptive() else None
        face = self._templates.embedder.unpack(embedding)[0]
        probe = self._evidence.add(track, face, analysis.frame.captured_at)
        return decide(self._templates, probe, self._strictness, analysis.resemblance, samples_of)
