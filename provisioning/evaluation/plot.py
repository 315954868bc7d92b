"""Draws both error rates against the threshold."""

import io
import math

from PIL import Image, ImageDraw, ImageFont

from pipeline.evaluation.trials import Identification

_SCALE = 2  # drawn large and then reduced, for smooth lines
_WIDTH, _HEIGHT = 900, 540
_LEFT, _RIGHT, _TOP, _BOTTOM = 80, 870, 90, 470
_LOWEST, _HIGHEST, _DECADES = 0.2, 0.8, 4
_INK, _GRID, _RED, _BLUE = "#222222", "#e2e2e2", "#c8402f", "#1f66b0"


def _at(threshold: float, share: float) -> tuple[float, float]:
    across = (min(max(threshold, _LOWEST), _HIGHEST) - _LOWEST) / (_HIGHEST - _LOWEST)
    down = min(-math.log10(max(share, 1e-9)) / _DECADES, 1)
    return _LEFT + across * (_RIGHT - _LEFT), _TOP + down * (_BOTTOM - _TOP)


def error_plot(result: Identification, suggested: float) -> bytes:
    """A PNG of the false accept and false reject rates, with both thresholds marked."""
    image = Image.new("RGB", (_WIDTH * _SCALE, _HEIGHT * _SCALE), "white")
    draw = ImageDraw.Draw(image)

    def line(points: list[tuple[float, float]], colour: str, width: int = 1) -> None:
        draw.line([(x * _SCALE, y * _SCALE) for x, y in points], colour, width * _SCALE, "curve")

    def text(
        x: float, y: float, words: str, anchor: str, colour: str = _INK, size: int = 15
    ) -> None:
        font = ImageFont.load_default(size * _SCALE)
        draw.text((x * _SCALE, y * _SCALE), words, colour, font, anchor)

    for decade in range(_DECADES + 1):
        share = 10.0**-decade
        line([_at(_LOWEST, share), _at(_HIGHEST, share)], _GRID)
        text(_LEFT - 10, _at(0, share)[1], f"{share * 100:g}%", "rm")
    for tenth in range(2, 9):
        line([_at(tenth / 10, 1), _at(tenth / 10, 0)], _GRID)
        text(_at(tenth / 10, 0)[0], _BOTTOM + 10, f"{tenth / 10}", "mt")
    text(_LEFT, 25, f"Identification errors with {result.enrolled:,} enrolled", "lm", size=20)
    text((_LEFT + _RIGHT) / 2, _BOTTOM + 45, "threshold", "mm")

    thresholds = [step / 1000 for step in range(200, 801, 2)]
    line([_at(t, result.strangers.share_from(t)) for t in thresholds], _RED, 3)
    text(_LEFT, 58, "strangers named", "lm", _RED)
    if len(result.members):
        line([_at(t, 1 - result.members.share_from(t)) for t in thresholds], _BLUE, 3)
        text(_LEFT + 150, 58, "enrolled people not named rightly", "lm", _BLUE)

    marks = sorted([(result.threshold, "automatic"), (suggested, "suggested")])
    for (threshold, label), anchor, offset in zip(marks, ("rb", "lb"), (-6, 6), strict=True):
        line([_at(threshold, 1), _at(threshold, 0)], _INK)
        text(_at(threshold, 0)[0] + offset, _BOTTOM - 8, f"{label} {threshold:.3f}", anchor)

    png = io.BytesIO()
    image.reduce(_SCALE).save(png, "PNG")
    return png.getvalue()
