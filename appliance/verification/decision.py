"""Whether one face is the claimed person, with or without the help of sampled photos."""

from dataclasses import dataclass

from appliance.persons.templates import Likeness, stacked
from pipeline.ipc.messages import Match
from pipeline.matching import scoring
from pipeline.matching.evidence import Probe
from pipeline.matching.strictness import Strictness
from pipeline.models.network import Floats

# With samples an impostor has more chances, so the named rate is shared out, with some to spare.
_ENROLLED_SHARE, _SAMPLED_SHARE = 0.6, 0.25
MOST_ADAPTATION = 0.1
_CONFIDENCE = 0.02  # above the threshold of `high`


@dataclass(frozen=True)
class Judgement:
    """`passing` is the match that reaches `threshold`, if one does."""

    matches: list[Match]
    passing: Match | None
    threshold: float


def is_confident(likeness: Likeness, face: Floats, resemblance: float) -> bool:
    """Whether an enrolled photo vouches for a normalised `face`. A sample never can."""
    needed = Strictness.HIGH.threshold(len(likeness.enrolled), resemblance) + _CONFIDENCE
    return bool((scoring.scores(face, stacked(likeness.enrolled)) >= needed).any())


def judge(
    likeness: Likeness,
    probe: Probe,
    strictness: Strictness,
    resemblance: float,
    samples_of: str | None = None,
) -> Judgement:
    """`samples_of` is the camera whose samples may help.

    A matching sample lowers the bar against the enrolled photos, by `MOST_ADAPTATION` and no
    more. A sample counts only while an enrolled photo still vouches for it, so deleting a wrongly
    enrolled photo also disarms the samples that it let in.
    """
    offered = {} if samples_of is None else likeness.sampled(samples_of)
    samples = {key: t for key, t in offered.items() if is_confident(likeness, t, resemblance)}
    enrolled, sampled = likeness.matches(probe, likeness.enrolled), likeness.matches(probe, samples)
    matches = sorted(enrolled + sampled, key=lambda match: -match.score)

    usual = strictness.threshold(len(enrolled), resemblance)
    threshold = (
        strictness.threshold(len(enrolled), resemblance, _ENROLLED_SHARE) if samples else usual
    )
    if enrolled and enrolled[0].score >= threshold:
        return Judgement(matches, enrolled[0], threshold)
    if sampled and enrolled[0].score >= usual - MOST_ADAPTATION:
        for_samples = strictness.threshold(len(sampled), resemblance, _SAMPLED_SHARE)
        if sampled[0].score >= for_samples:
            return Judgement(matches, sampled[0], for_samples)
    return Judgement(matches, None, threshold)
