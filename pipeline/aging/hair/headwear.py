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
    forehead = (np.abs(s.x) < 45) & (s.y < s.brow - 6) & (s.inset > 5)
    covered = 1 - mean(s.like_skin, forehead & (s.y > s.brow - 28))
    if _is_wrapped(s, crown, 0.4 if covered > 0.15 else 0.8):
        return True
    # A fringe hangs down the forehead, and a brim or a hem runs across it.
    (dx, dy), (down_x, down_y) = np.gradient(s.light**0.7)[::-1], np.gradient(s.y)[::-1]
    across, along = (
        mean(np.abs(slope), forehead & (s.y > s.brow - 55))
        for slope in (dx * down_x + dy * down_y, dx * down_y - dy * down_x)
    )
    needed = float(np.interp(covered, (0.1, 0.3, 0.55, 0.9), (4, 2.6, 1.9, 1.4)))
    if _overhang(s) > 15:
        needed = min(needed, max(0.78 * needed, 2.2))
    return across > along * needed


def _is_wrapped(s: Survey, crown: Mask, throat_share: float) -> bool:
    """Whether what is on the head goes all round the face, over the ears and under the chin."""
    ring = (s.outside > 5) & (s.outside < 25) & (s.y > 10) & (s.inset > 2)
    same = (s.likeness(crown, ring, 1000, shaded=True) > 0.002) & (s.like_skin < 0.2)
    throat = (np.abs(s.x) < 35) & (s.y > s.chin - 20)
    return mean(same, ring & throat) > throat_share and mean(same, ring & ~throat) > 0.88


def _overhang(s: Survey) -> float:
    """By how many millimetres the head is wider above the brows than at the eyes."""
    head = connected(s.body & (s.down < 20), s.outside < 0)
    widths = np.histogram(s.down[head], np.arange(-83, 20, 6))[0] * CELL_MM**2 / 6
    return float(widths[:10].max() - widths[10:].min())
