"""How often a head is given the right named position, on the Pointing'04 set."""

from collections import Counter
from pathlib import Path

from benchmarks import datasets
from harness import faces
from harness.rig import CAMERA, Rig
from pipeline.faces.head_pose import DIRECTIONS, Position
from pipeline.ipc.messages import Requirements


def _sign(angle: int) -> int:
    return (angle > 0) - (angle < 0)


def run(data: Path) -> None:
    rig = Rig()
    rig.requirements[CAMERA] = Requirements(poses=True)

    def read(path: Path) -> Position | None:
        rig.show(faces.room())
        rig.now += 5
        observations = rig.show(faces.read(path)).faces
        return (
            observations[0].measurements.position
            if observations and observations[0].measurements
            else None
        )

    found = {key: read(path) for key, path in datasets.pose_photos(data).items()}
    # In the set, a positive pan is to the person's right.
    cells = [
        got is not None and DIRECTIONS.get(got) == (-_sign(pan), _sign(tilt))
        for (_, _, tilt, pan), got in found.items()
        if {tilt, pan} <= {-30, 0, 30}
    ]
    print(f"At 0 and ±30: {sum(cells) / len(cells):.1%} of {len(cells)} in the right cell")
    for angle in (60, 75, 90):
        outside = [
            got is (Position.OUTSIDE_RIGHT if pan > 0 else Position.OUTSIDE_LEFT)
            for (_, _, tilt, pan), got in found.items()
            if abs(pan) == angle and abs(tilt) <= 30
        ]
        print(f"Pan of ±{angle}: {sum(outside)} of {len(outside)} are outside, on the right side")
    for angle in (-60, 60):
        names = (got and got.value for k, got in found.items() if k[2] == angle and abs(k[3]) <= 15)
        print(f"Tilt of {angle}: {dict(Counter(names))}")
