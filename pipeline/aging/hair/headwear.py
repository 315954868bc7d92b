"""Tells a hat or a headscarf from hair."""

import numpy as np

from pipeline.aging.hair.survey import CELL_MM, Mask, Survey, connected, mean


def dyed(s: Survey) -> Mask:
    """Where the colour is none that hair has: blue, green, bright red or yellow, or pure white."""
    red, yellow = 4 * s.skin[1], 5 * s.skin[2]  # of the skin, which shows the colour of the light
    blue = s.yellow + 0.3 * np.maximum(s.red, 0) < min(0.4 * yellow, 4) - 17
    green = s.red + 0.3 * np.maximum(s.yellow, 0) < min(0.3 * red, 3) - 17
    vivid = (s.red > max(red + 10, 24)) & (s.red > s.yellow) | (s.yellow > max(yellow + 24, 48))
    white = (s.light > 80) & (np.hypot(s.red, s.yellow) < 8)
    cloth: Mask = blue | green | vivid | white
    return cloth


def wears_hat(s: Survey, crown: Mask, cloth: Mask) -> bool:
    """Hair that is already an even grey counts too, as nothing is lost by leaving it alone."""
    drab = (s.light > 26) & (s.red < min(2 * s.skin[1] - 3, 1.5)) & (s.yellow < 7)
    if mean(cloth | drab, crown) > 0.45:
        return True
    # A fringe hangs down the forehead, and a brim or a hem runs across it.
    forehead = (np.abs(s.x) < 45) & (s.y < s.brow - 6) & (s.inset > 5)
    covered = 1 - mean(s.like_skin, forehead & (s.y > s.brow - 28))
    (dx, dy), (down_x, down_y) = np.gradient(s.light**0.7)[::-1], np.gradient(s.y)[::-1]
    across, along = (
        mean(np.abs(slope), forehead & (s.y > s.brow - 55))
        for slope in (dx * down_x + dy * down_y, dx * down_y - dy * down_x)
    )
    needed = float(np.interp(covered, (0.1, 0.3, 0.55, 0.9), (4, 2.6, 1.9, 1.4)))
    return across > along * max(needed * (0.78 if _overhang(s) > 15 else 1), 1.4)


def _overhang(s: Survey) -> float:
    """By how many millimetres the head is wider above the brows than at the eyes."""
    head = connected(s.body & (s.down < 20), s.outside < 0)
    widths = np.histogram(s.down[head], np.arange(-83, 20, 6))[0] * CELL_MM**2 / 6
    return float(widths[:10].max() - widths[10:].min())
