"""Which faces are worth keeping as samples."""

from appliance.persons.templates import PersonTemplates
from appliance.verification.decision import is_confident
from pipeline.matching.constants import REPEATED_SAMPLE
from pipeline.models.network import Floats

MAX_SAMPLES = 5  # for each person and camera


def samples_to_replace(
    templates: PersonTemplates, camera: str, face: Floats, resemblance: float
) -> list[int] | None:
    """The samples that make way for a normalised `face`; None if it is not to be kept.

    The first to go is one that no longer clearly matches an enrolled photo. Next is the one most
    like another photo, and of two such the older. So the set stays varied, and follows slow change.
    """
    samples = templates.sampled(camera)
    known = [*templates.enrolled.values(), *samples.values()]

    def nearest(one: Floats, others: list[Floats]) -> float:
        return max(templates.embedder.normalised_similarity(one, other) for other in others)

    if not is_confident(templates, face, resemblance) or nearest(face, known) > REPEATED_SAMPLE:
        return None

    def redundancy(photo: int) -> tuple[bool, float, int]:
        sample = samples[photo]
        likeness = nearest(sample, [other for other in (*known, face) if other is not sample])
        return not is_confident(templates, sample, resemblance), round(likeness, 4), -photo

    return sorted(samples, key=redundancy)[MAX_SAMPLES - 1 :]
