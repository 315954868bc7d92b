"""Chooses a media type by the Accept header, as clients really write it.

Werkzeug's parser drops `*/*; q=.2`, which Java 8 sends, and knows no `application/*+json`.
"""

import re
from collections.abc import Sequence

from quart import request

_MAX_RANGES = 64
_QUALITY = re.compile(r";q=\"?([0-9]*\.?[0-9]+)")


def preferred(offers: Sequence[str]) -> str | None:
    """The offer that the caller likes best, or None if it accepts none."""
    return best_match(",".join(request.headers.getlist("Accept")), offers)


def best_match(header: str, offers: Sequence[str]) -> str | None:
    """Among equals the first offer wins. A header that names no type accepts all."""
    qualities = _qualities(header) or {"*/*": 1.0}

    def rank(offer: str) -> tuple[float, int]:
        kind, suffix = offer.partition("/")[0], offer.rpartition("+")[2]
        narrowest_first = offer, f"{kind}/*+{suffix}", f"{kind}/*", "*/*"
        ranks = (
            (qualities[r], -width) for width, r in enumerate(narrowest_first) if r in qualities
        )
        return next(ranks, (0, 0))

    best = max(offers, key=rank)
    return best if rank(best)[0] else None


def _qualities(header: str) -> dict[str, float]:
    """By media range. A quality that cannot be read counts as 1."""
    qualities: dict[str, float] = {}
    for entry in "".join(header.lower().split()).split(",")[:_MAX_RANGES]:
        name, given = entry.partition(";")[0], _QUALITY.search(entry)
        if "/" in (name := "*/*" if name == "*" else name):
            qualities[name] = max(min(float(given[1]), 1) if given else 1, qualities.get(name, 0))
    return qualities
