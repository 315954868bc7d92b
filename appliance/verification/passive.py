"""What the liveness model's verdicts mean for one verification."""

from collections.abc import Mapping

from appliance.cameras.feed import AnalysedFrame
from appliance.errors import Unavailable
from appliance.events.recorder import EventRecorder
from appliance.processes.liveness_model import LivenessModel
from appliance.verification.decision import Decision
from pipeline.ipc.messages import CHECKING, Doubt, Observation, Verdict

_POOR = (Doubt.SMALL, Doubt.DARK, Doubt.GREY)
_MAX_TRACKS = 64


class NoLivenessModel(Unavailable):
    """The verification needs the liveness model, which is missing or faulty."""


class PassiveCheck:
    """Says which of the faces that match a claim may pass.

    If it is `required`, those are the faces that the model has found live. Beside a challenge
    alone, the model only has a veto, and a face that it cannot judge is left to the challenge.
    """

    def __init__(self, model: LivenessModel, recorder: EventRecorder, *, required: bool) -> None:
        self.required = required
        self._model, self._recorder = model, recorder
        self._refusal: Verdict | None = None
        self._is_told = False
        self._last_scored: dict[int, Verdict] = {}

    @property
    def has_model(self) -> bool:
        return self._model.path is not None

    def require_model(self) -> None:
        if problem := self._model.problem:
            raise NoLivenessModel(problem)

    def admitted(self, analysed: AnalysedFrame, decisions: Mapping[int, Decision]) -> list[int]:
        """The tracks that match the claim and may pass. It records the attacks among the others."""
        verdicts = {}
        for face in analysed.analysis.faces:
            if (decision := decisions.get(face.track)) and decision.passing:
                verdicts[face.track] = self._verdict(face)
                self._recorder.record_attack(analysed, face, decision.passing, decision.threshold)
        admitted = [track for track, verdict in verdicts.items() if self._admits(verdict)]
        refusals = (v for v in verdicts.values() if not v.live and v.doubt in (None, *_POOR))
        refusal = next(refusals, None)
        is_new = refusal and not (self._refusal and self._refusal.doubt is refusal.doubt)
        if is_new and not admitted:
            self._refusal, self._is_told = refusal, False
        return admitted

    def take_news(self) -> Verdict | None:
        """Why the claimed face does not pass, once for each change of that reason."""
        is_told, self._is_told = self._is_told, True
        return None if is_told else self._refusal

    def _verdict(self, face: Observation) -> Verdict:
        """A face that was found not to be live does not escape that by dimming the light."""
        verdict = face.liveness or CHECKING
        if verdict.score is not None:
            self._last_scored[face.track] = verdict
            if len(self._last_scored) > _MAX_TRACKS:
                del self._last_scored[min(self._last_scored)]
        last = self._last_scored.get(face.track)
        return last if last and not last.live and not self.required else verdict

    def _admits(self, verdict: Verdict) -> bool:
        if self.required:
            # The very frame that matches must be one that the model has seen.
            return verdict.live and verdict.fresh
        return verdict.live or verdict.doubt in _POOR
