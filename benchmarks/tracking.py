"""What tracking misses, against a search of the whole of every frame."""

import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks import site
from harness import faces
from harness.rig import Rig
from pipeline.finder import FaceFinder
from pipeline.geometry import Box
from pipeline.pictures import BgrPicture, Pixels


def _covered(box: Box, others: Iterable[Box]) -> bool:
    return any(box.overlap(other) > 0.3 for other in others)


def _delay_ms(frames: list[Pixels], newcomer: Pixels, enters_at: int) -> float:
    """From the frame in which a face enters the moving scene to the end of that which shows it."""
    rig = Rig()
    place = Box(1100, 20, 1100 + newcomer.shape[1], 20 + newcomer.shape[0])
    for number, pixels in enumerate(frames):
        if number >= enters_at:
            pixels = pixels.copy()
            pixels[20 : int(place.bottom), 1100 : int(place.right)] = newcomer
        start = time.perf_counter()
        if _covered(place, (seen.face.box for seen in rig.show(pixels).faces)):
            return 40 * (number - enters_at) + 1000 * (time.perf_counter() - start)
    return float("inf")


def run(data: Path) -> None:
    for clip in site.CLIPS:
        frames, finder, rig = faces.clip_frames(data / "video" / clip), FaceFinder(), Rig()
        found = reported = extra = 0
        tracks = set()
        for pixels in frames:
            expected = [face.box for face in finder.search(BgrPicture(pixels))]
            seen = rig.show(pixels).faces
            boxes = [each.face.box for each in seen]
            found += len(expected)
            reported += sum(_covered(box, boxes) for box in expected)
            extra += sum(not _covered(box, expected) for box in boxes)
            tracks |= {each.track for each in seen}
        delays = [_delay_ms(frames[100:130], faces.orl(1 + n), 5 + n) for n in range(20)]
        print(
            f"{clip}: {reported / found:.1%} of {found} faces reported, and {extra} more, in "
            f"{len(tracks)} tracks. A new face takes {np.median(delays):.0f} ms at the median and "
            f"{max(delays):.0f} ms at most."
        )
