"""Judges whether a camera's faces are large, sharp, bright and frontal enough.

docs/camera-placement.md gives the limits, and how often they are right.
"""

import math
from collections.abc import Callable
from statistics import fmean, median
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from pipeline.geometry import Size
from pipeline.ipc.messages import AimSample

Visits = list[list[AimSample]]
Aspect = Literal["size", "sharpness", "light", "angle"]
Fault = Literal[
    "small", "blurred", "dark", "backlit", "burntOut", "uneven",
    "tooHigh", "tooLow", "tooFarLeft", "tooFarRight", "sideways",
]  # fmt: skip

# Twice the smallest face that is named, and twice the smallest share of a picture that is found.
_MIN_SIZE, _MIN_SHARE = 60, 1 / 20
_MIN_SHARPNESS = 0.3
_MIN_HIGHLIGHTS, _BRIGHT_BACKGROUND = 70, 170
_MAX_BURNT_OUT, _MIN_EVENNESS = 25, 35  # per cent
_MAX_DEGREES = 20
# The shape of one face can pass for a tilt, so a moderate one is believed only of several visits.
_CLEAR_TILT, _VISITS_FOR_A_TILT = 40, 3
_MORE_VISITS = "The camera may be too {}, but one face can mislead. Have more people walk up."

_ADVICE: dict[Fault, str] = {
    "small": "Move the camera closer, or use a narrower lens.",
    "blurred": "Clean and focus the lens. If only moving people are blurred, add light.",
    "dark": "Add a light beside the camera, shining towards the faces.",
    "backlit": "The background is much brighter than the faces. Turn the camera away from it.",
    "burntOut": "The faces are burnt out. Shade them, or lower the camera's exposure.",
    "uneven": "One side of the faces is in shadow. Add a light on that side.",
    "tooHigh": "The camera is too high. Mount it lower, near eye height.",
    "tooLow": "The camera is too low. Mount it higher, near eye height.",
    "tooFarLeft": "People look past the camera. Move it to their right, as they face it.",
    "tooFarRight": "People look past the camera. Move it to their left, as they face it.",
    "sideways": "People pass the camera sideways. Mount it where they walk towards it.",
}


class AimCheck(Struct, frozen=True):
    """The verdict on one aspect. `value` is the median of the visits, and `aim` is its limit.

    `summary` says both in words. A `poor` one has a `fault`, and `advice` on what to change.
    An `unknown` one may have advice on how to find out.
    """

    aspect: Aspect
    verdict: Literal["good", "poor", "unknown"]
    summary: str
    value: float | None = None
    aim: float | None = None
    fault: Fault | None = None
    advice: str | None = None


def judge(visits: Visits, frame_size: Size, *, mirrored: bool) -> list[AimCheck]:
    size = _size(visits, frame_size)
    return [size, _sharpness(visits, size), _light(visits), _angle(visits, mirrored)]


def _typical(
    visits: Visits,
    measure: Callable[[AimSample], float | None],
    average: Callable[[list[float]], float] = median,
) -> float | None:
    """The average of the visits' medians."""
    measured = [
        [value for each in visit if (value := measure(each)) is not None] for visit in visits
    ]
    medians = [median(values) for values in measured if values]
    return average(medians) if medians else None


def _check(aspect: Aspect, value: float, aim: float, words: str, fault: Fault | None) -> AimCheck:
    summary, advice = words.format(value, aim), _ADVICE[fault] if fault else None
    return AimCheck(aspect, "poor" if fault else "good", summary, value, aim, fault, advice)


def _unknown(aspect: Aspect, visits: Visits) -> AimCheck:
    why = "the faces are too small or too far turned to tell" if visits else "no face seen yet"
    return AimCheck(aspect, "unknown", why)


def _size(visits: Visits, frame_size: Size) -> AimCheck:
    if (size := _typical(visits, lambda each: each.size)) is None:
        return _unknown("size", visits)
    size, aim = round(size), max(_MIN_SIZE, round(_MIN_SHARE * max(frame_size)))
    return _check("size", size, aim, "{} px; aim for at least {}", "small" if size < aim else None)


def _sharpness(visits: Visits, size: AimCheck) -> AimCheck:
    if (sharpness := _typical(visits, lambda each: each.sharpness)) is None:
        return _unknown("sharpness", visits)
    sharpness = round(sharpness, 2)
    is_blurred = sharpness < _MIN_SHARPNESS
    # A face of few pixels has no fine detail, however well the lens is focused.
    fault: Fault = "small" if (size.value or 0) < _MIN_SIZE else "blurred"
    words = "{:.2f}; aim for at least {:.2f}"
    return _check("sharpness", sharpness, _MIN_SHARPNESS, words, fault if is_blurred else None)


def _light(visits: Visits) -> AimCheck:
    """Goes by the face's highlights and not by its mean, which says as much of skin as of light."""

    def typical(name: str) -> float:
        return _typical(visits, lambda each: getattr(each.light, name, None)) or 0

    if not any(each.light for visit in visits for each in visit):
        return _unknown("light", visits)
    highlights, words = round(typical("highlights")), "highlights at {} of 255; aim for at least {}"
    if highlights < _MIN_HIGHLIGHTS:
        fault: Fault = "backlit" if typical("background") > _BRIGHT_BACKGROUND else "dark"
        return _check("light", highlights, _MIN_HIGHLIGHTS, words, fault)
    if (burnt_out := round(100 * typical("burnt_out"))) > _MAX_BURNT_OUT:
        words = "{}% of the face is white; aim for at most {}%"
        return _check("light", burnt_out, _MAX_BURNT_OUT, words, "burntOut")
    if (evenness := round(100 * typical("evenness"))) < _MIN_EVENNESS:
        words = "one side is {}% as bright as the other; aim for at least {}%"
        return _check("light", evenness, _MIN_EVENNESS, words, "uneven")
    return _check("light", highlights, _MIN_HIGHLIGHTS, words, None)


def _angle(visits: Visits, mirrored: bool) -> AimCheck:
    if (turn := _typical(visits, lambda each: each.yaw and abs(each.yaw))) is None:
        return _unknown("angle", visits)
    pitch = _typical(visits, lambda each: each.pitch) or 0
    side = _typical(visits, lambda each: each.yaw and math.copysign(1, each.yaw), fmean) or 0
    fault: Fault
    if abs(pitch) > turn:
        fault = "tooHigh" if pitch < 0 else "tooLow"
    elif abs(side) < 0.5:  # Fewer than three in four look the same way.
        fault = "sideways"
    else:
        fault = "tooFarRight" if (side > 0) != mirrored else "tooFarLeft"
    degrees, words = round(max(turn, abs(pitch))), "{}° from the front; aim for at most {}°"
    check = _check("angle", degrees, _MAX_DEGREES, words, fault if degrees > _MAX_DEGREES else None)
    is_doubtful = degrees <= _CLEAR_TILT and len(visits) < _VISITS_FOR_A_TILT
    if check.fault in ("tooHigh", "tooLow") and is_doubtful:
        advice = _MORE_VISITS.format("high" if pitch < 0 else "low")
        return replace(check, verdict="unknown", fault=None, advice=advice)
    return check
