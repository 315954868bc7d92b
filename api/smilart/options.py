"""Query parameters that several resources share."""

from api.query import Query
from pipeline.geometry import Size
from pipeline.messages import MOST_MATCHES

FRAME_SIZES: dict[str, Size | None] = {
    "small": (320, 240),
    "medium": (800, 600),
    "large": (1400, 1050),
    "original": None,
}
DEFAULT_MATCHES = 10
_MOST_MESSAGES_A_SECOND = 100
_FACE_IMAGES = {"none": False, "jpeg": True}


def wants_image(query: Query, key: str) -> bool:
    return query.choice(key, _FACE_IMAGES, False)


def wants_identification_image(query: Query) -> bool:
    """The specification gives this parameter two names."""
    return wants_image(query, "identification_face") | wants_image(query, "identified_face")


def most_matches(query: Query, key: str) -> int:
    return min(query.integer(key) or DEFAULT_MATCHES, MOST_MATCHES)


def message_rate(query: Query) -> int | None:
    rate = query.integer("max_mps")
    return rate and min(rate, _MOST_MESSAGES_A_SECOND)
