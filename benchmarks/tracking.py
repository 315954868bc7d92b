"""What tracking misses, against OpenCV's detector on the whole of every frame."""

import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks import peers, site
from harness import faces
from harness.rig import Rig, as_frame
from pipeline.geometry import Box
from pipeline.pictures import Pixels


def _covered(box: Box, others: Iterable[Box]) -> bool:
    return any(box.iou(other) > 0.3 for other in others)


def _delay_ms(frames: list[Pixels], newcomer: Pixels, enters_at: int) -> float:
    """From the frame in which a face enters the moving scene to the end of that which shows it."""
    rig = Rig()
    place = Box(1100, 20, 1100 + newcomer.shape[1], 20 + newcomer.shape[0])
    for number, pixels in enumerate(frames):
        if number >= enters_at:
            pixels = pixels.copy()
            pixels[20 : int(place.bottom), 1100 : int(place.right)] = newcomer
        frame, start = as_frame(pixels), time.perf_counter()
        if _covered(place, (observation.face.box for observation in rig.show(frame).faces)):
            return 40 * (number - enters_at) + 1000 * (time.perf_counter() - start)
    return float("inf")


def run(data: Path) -> None:
    for clip in site.CLIPS:
        frames, peer, rig = faces.clip_frames(data / "video" / clip), peers.OpenCv(), Rig()
        found = reported = extra = 0
        tracks = set()
        for pixels in frames:
            expected = [Box(x, y, x + w, y + h) for x, y, w, h, *_ in peer.detect(pixels)]
            observations = rig.show(pixels).faces
            boxes = [each.face.box for each in observations]
            found += len(expected)
            reported += sum(_covered(box, boxes) for box in expected)
            extra += sum(not _covered(box, expected) for box in boxes)
            tracks |= {each.track for each in observations}
        delays = [_delay_ms(frames[100:130], faces.orl(1 + n), 5 + n) for n in range(20)]
        print(
            f"{clip}: {reported / found:.1%} of {found} faces reported, and {extra} more, in "
            f"{len(tracks)} tracks. A new face takes {np.median(delays):.0f} ms at the median and "
            f"{max(delays):.0f} ms at most."
        )
