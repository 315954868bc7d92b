"""Decides which group of strangers a new face belongs to. `benchmarks/teaching.py` measures it."""

import numpy as np

from pipeline.matching import scoring
from pipeline.matching.embedder import Embedder
from pipeline.models.network import Floats

MAX_GROUPED = 2000  # the newest faces; older ones leave their groups
# A wrong merge misleads, and a split only costs a second click. So among `MAX_GROUPED`
# different people, the threshold aims at taking this share of newcomers for one of them.
_WRONG_MERGE_RATE = 0.005
THRESHOLD = scoring.pair_threshold(_WRONG_MERGE_RATE / MAX_GROUPED)


def group_for(
    embedder: Embedder, face: Floats, earlier: Floats, groups: list[int], resemblance: float = 0.0
) -> int | None:
    """`earlier` are (n, d) raw embeddings, and `groups` has the group of each.

    The face must reach the threshold on average over a group's faces. So one face that resembles
    two people cannot chain them together.
    """
    if not groups:
        return None
    scores = scoring.scores(embedder.normalised(face), embedder.normalised(earlier))
    numbers, places = np.unique(groups, return_inverse=True)
    means = np.bincount(places, scores) / np.bincount(places)
    return int(numbers[means.argmax()]) if means.max() >= THRESHOLD + resemblance else None
