"""Tells a head that has turned from a print that has been bent and then turned.

When a thing turns, each point on it moves by its depth. A crease or a cone lifts the nose, but it
does not sink the eyes under the brows, or set the nostrils behind the tip. So Limen follows 31
points across and down the face, and asks whether heads or bent paper move like that more often.

Heads and each way of bending paper are known by a mean and a covariance alone, which
`benchmarks/calibrate_depth.py` measures.
"""

import math
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from pipeline.faces import parallax
from pipeline.faces.parallax import ParallaxView
from pipeline.models.network import Floats

PROFILES_FILE = Path(__file__).with_name("depth_profiles.npz")
DEGREES_OF_FREEDOM = 8  # of Student's t, whose long tails allow for a point that is lost

_MIDDLE, _LEFT, _RIGHT = (
    [parallax.POINTS.index(point) for point in points]
    for points in (parallax.MIDLINE, parallax.LEFT_HALF, parallax.RIGHT_HALF)
)
_INNER = np.s_[34:96, 38:90]
_PIXELS = np.dstack(np.meshgrid(*[np.arange(parallax.SIDE, dtype=np.float32)] * 2))


def profile(before: ParallaxView, after: ParallaxView, across: int, degrees: float) -> Floats:
    """How the face has moved, beyond what one plane explains, for each radian of its turn.

    The turn is to the picture's right or left if `across` is 1 or -1, and upwards if it is 0. One
    to the left is mirrored, so that one set of statistics serves both.
    """
    followed, fit = _follow(before, after)
    chosen = _MIDDLE + (_RIGHT + _LEFT if across < 0 else _LEFT + _RIGHT)
    start, end, by_mesh = (
        _centred(points[chosen]) * (across or 1, 1)
        for points in (before.points, followed, after.points)
    )
    terms = np.column_stack([np.ones(len(start)), start])
    plane = np.linalg.lstsq(terms, end, rcond=None)[0]
    narrowing, shear = 1 - plane[1, 0] / plane[2, 1], plane[2, 0] + plane[1, 1]
    # The mesh expects a head whatever it is shown, so on paper it strays from the pixels.
    straying = (by_mesh - end)[:, 0 if across else 1]
    radians = math.radians(max(degrees, 10))
    moves = np.hstack([(end - terms @ plane).ravel(), straying, narrowing, shear]) / radians
    return np.hstack([moves, radians, math.log(max(1 - fit, 1e-3))]).astype(np.float32)


def head_evidence(moves: Floats, across: int) -> float:
    """The log of how much likelier a `profile` is for a head than for the likeliest bent print."""
    means, whitenings, log_scales, is_head = _statistics("sideways" if across else "upwards")
    squares = np.square(np.einsum("ki,kij->kj", moves - means, whitenings)).sum(axis=1)
    tails = (DEGREES_OF_FREEDOM + len(moves)) / 2 * np.log1p(squares / DEGREES_OF_FREEDOM)
    likelihoods = log_scales - tails
    return float(likelihoods[is_head > 0].max() - likelihoods[is_head == 0].max())


@cache
def _statistics(turn: str) -> tuple[Floats, Floats, Floats, Floats]:
    """For each kind of thing: mean, whitening, the log of its determinant, and 1 for a head."""
    with np.load(PROFILES_FILE) as arrays:
        means, whitenings, is_head = (
            arrays[f"{turn} {name}"].astype(np.float32)
            for name in ("means", "whitenings", "is_head")
        )
    return means, whitenings, np.log(whitenings.diagonal(0, 1, 2)).sum(axis=1), is_head


def _follow(before: ParallaxView, after: ParallaxView) -> tuple[Floats, float]:
    """Where the pixels at the points of `before` have gone, and how well they match there.

    The mesh gives only a smooth first guess, which holds none of a face's relief.
    """
    guess = np.linalg.lstsq(_quadratic(before.points), after.points, rcond=None)[0]
    roughly = _sampled(after.detail, _quadratic(_PIXELS) @ guess)
    tracker = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    tracker.setFinestScale(0)
    tracker.setPatchSize(12)
    tracker.setPatchStride(4)
    tracker.setVariationalRefinementIterations(3)
    flow = np.asarray(tracker.calc(before.detail, roughly, None), np.float32)  # type: ignore[call-overload]
    closely = _sampled(roughly, _PIXELS + flow)
    fit = cv2.matchTemplate(before.detail[_INNER], closely[_INNER], cv2.TM_CCOEFF_NORMED).item()
    return _quadratic(before.points + _sampled(flow, before.points[None])[0]) @ guess, float(fit)


def _sampled(values: cv2.typing.MatLike, places: Floats) -> cv2.typing.MatLike:
    x, y = places.astype(np.float32).transpose(2, 0, 1)
    return cv2.remap(values, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _centred(points: Floats) -> Floats:
    return (points - np.float32(parallax.SIDE / 2)) / np.float32(parallax.EYE_SPAN)


def _quadratic(points: Floats) -> Floats:
    x, y = np.moveaxis(_centred(points), -1, 0)
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
