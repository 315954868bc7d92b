"""What privacy masks cost, and what becomes of strangers whose faces are partly under one."""

import time
from pathlib import Path

import numpy as np

from benchmarks import datasets
from harness import faces
from harness.rig import CAMERA, Rig, as_frame
from pipeline.ipc.messages import Requirements, Zones
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import RingWriter
from pipeline.zones.areas import Areas

_FRAMES, _PEOPLE = 500, 40
_MASKS: dict[str, Areas] = {
    "no mask": (),
    "a window, a ninth of the picture": (((0, 0), (1 / 3, 1 / 3)),),
    "a triangle, half of it": (((0, 0), (1, 0), (0, 1)),),
}


def _cost() -> None:
    frame = as_frame(faces.room(size=(1280, 720)))
    for name, masks in _MASKS.items():
        ring = RingWriter(CAMERA, masks)
        ring.write(frame, 0)
        start = time.process_time()
        for _ in range(_FRAMES):
            ring.write(frame, 0)
        print(f"{name}: {1000 * (time.process_time() - start) / _FRAMES:.2f} ms for a 720p frame")


def _partly_masked(data: Path) -> None:
    people = list(datasets.split(data / "lfw", calibration=False).values())[:_PEOPLE]
    rig = Rig()
    # LFW's faces reach from about 0.3 to 0.7 of the width, and from 0.27 to 0.75 of the height.
    for name, mask in {
        "beside the face": ((0, 0), (0.2, 1)),
        "over one eye": ((0, 0), (0.45, 1)),
        "over half of it": ((0, 0), (0.5, 1)),
        "over the mouth": ((0, 0.6), (1, 1)),
        "over the eyes": ((0, 0), (1, 0.48)),
    }.items():
        counted = np.zeros(2, int)
        for photos in people:
            frame = as_frame(faces.read(photos[0]))
            picture = RingReader().copy(RingWriter(CAMERA, (mask,)).write(frame, 0))
            assert picture
            for column, zones in enumerate((Zones(), Zones(masks=(mask,)))):
                rig.requirements[CAMERA] = Requirements(zones=zones)
                rig.now += 20
                rig.show(faces.room())
                rig.now += 20
                seen = rig.show(picture.scaled(picture.size)).faces
                counted[column] += any(
                    each.fresh and abs(each.face.box.centre[0] - 125) < 40 for each in seen
                )
        print(f"A mask {name}: {counted[1]} of {_PEOPLE} embedded; {counted[0]} without the rule")


def run(data: Path) -> None:
    _cost()
    _partly_masked(data)
