"""How often the verdicts on a camera's aim are right, on pictures that the limits were not set on.

The limits were set on FairFace's and LFW's calibration halves, and Pointing'04's people 1 to 3.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import cv2
import numpy as np

from appliance.cameras.aiming import AimCheck, Visits, judge
from appliance.cameras.recent_faces import RecentFaces
from benchmarks import datasets
from harness import degradations, faces
from harness.rig import Rig
from pipeline.faces import aim
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import AlignedFace, Recogniser
from pipeline.ipc.messages import AimSample
from pipeline.photos.enrolment import most_prominent
from pipeline.pictures import BgrPicture, Pixels

_PHOTOS = 100  # of each kind
_SIZE, _SHARPNESS, _LIGHT, _ANGLE = range(4)
_GROUPS = ["black", "east-asian", "indian", "latino-hispanic", "middle-eastern"]
_GROUPS += ["southeast-asian", "white"]


class _Sampler:
    """Measures the main face of a photo as correlate would."""

    def __init__(self) -> None:
        self._finder, self._recogniser = FaceFinder(), Recogniser()

    def examined(self, pixels: Pixels) -> tuple[AimSample, AlignedFace] | None:
        picture = BgrPicture(pixels)
        if not (found := self._finder.search(picture)):
            return None
        face = most_prominent(found, picture.size)
        aligned = self._recogniser.align(picture, face)
        return aim.sample(picture, face, aligned), aligned

    def visits(self, photos: Iterable[Pixels]) -> Visits:
        return [[found[0]] for pixels in photos if (found := self.examined(pixels))]


def _check(visits: Visits, aspect: int) -> AimCheck:
    return judge(visits, (1280, 720), mirrored=False)[aspect]


def _tally(visits: Visits, aspect: int) -> str:
    """Each photo is judged alone, which is the hardest case. A camera is judged by a median."""
    checks = [_check([visit], aspect) for visit in visits]
    counts = Counter(check.fault or check.verdict for check in checks)
    together = _check(visits, aspect)
    return f"{dict(counts.most_common())} of {len(visits)}; together: {together.summary}"


def _held_out(folder: Path, count: int) -> list[Pixels]:
    people = list(datasets.split(folder, calibration=False).values())
    return [faces.read(photos[0]) for photos in people[:count]]


def _by_skin(data: Path, sampler: _Sampler) -> None:
    for group in _GROUPS:
        count = _PHOTOS if group == "black" else _PHOTOS // 2
        folders = (data / "fairface" / f"{group}-{sex}" for sex in ("female", "male"))
        photos = [pixels for folder in folders for pixels in _held_out(folder, count)]
        print(f"Light, {group}: {_tally(sampler.visits(photos), _LIGHT)}")
        if group in ("black", "white"):
            halved = sampler.visits(pixels // 2 for pixels in photos[::2])
            print(f"  at half the levels: {_tally(halved, _LIGHT)}")


def _degraded(data: Path, sampler: _Sampler) -> None:
    random = np.random.default_rng(0)
    photos = [
        (p, *found) for p in _held_out(data / "lfw", _PHOTOS) if (found := sampler.examined(p))
    ]

    def backlit(pixels: Pixels, _: AimSample, aligned: AlignedFace) -> Pixels:
        head, box = np.zeros(pixels.shape, np.uint8), aligned.mesh.face.box
        axes = round(0.65 * box.width), round(0.75 * box.height)
        cv2.ellipse(head, [round(each) for each in box.centre], axes, 0, 0, 360, (1, 1, 1), -1)
        return np.where(head, pixels // 4, np.uint8(240))

    def side_lit(pixels: Pixels, _: AimSample, aligned: AlignedFace) -> Pixels:
        across = np.arange(pixels.shape[1]) - aligned.mesh.five_points[2][0]
        return np.asarray(pixels * np.clip(0.6 + across / 20, 0.2, 1)[:, None], np.uint8)

    conditions: dict[str, tuple[int, Callable[[Pixels, AimSample, AlignedFace], Pixels]]] = {
        "scaled to 50 px": (_SIZE, lambda p, s, _: faces.enlarged(p, 50 / s.size)),
        "scaled to 80 px": (_SIZE, lambda p, s, _: faces.enlarged(p, 80 / s.size)),
        "sharp, at 64 px": (_SHARPNESS, lambda p, s, _: faces.enlarged(p, 64 / s.size)),
        "blurred by 3% of the face": (_SHARPNESS, lambda p, s, _: faces.blurred(p, 0.03 * s.size)),
        "dark": (_LIGHT, lambda p, _, a: degradations.dark(p, a.mesh, random)),
        "backlit": (_LIGHT, backlit),
        "at 2.5 times the levels": (
            _LIGHT,
            lambda p, *_: np.asarray(cv2.convertScaleAbs(p, None, 2.5)),
        ),
        "lit from one side": (_LIGHT, side_lit),
    }
    for aspect in (_SHARPNESS, _LIGHT):
        print(f"LFW as it is: {_tally([[sample] for _, sample, _ in photos], aspect)}")
    for name, (aspect, degrade) in conditions.items():
        print(f"LFW {name}: {_tally(sampler.visits(degrade(*each) for each in photos), aspect)}")


def _by_pose(data: Path, sampler: _Sampler) -> None:
    frontal = sampler.visits(faces.visitor(person) for person in range(1, 41))
    print(f"ORL, roughly frontal: {_tally(frontal, _ANGLE)}")
    photos = datasets.pose_photos(data)
    for angle in (0, -15, 15, -30, 30, -60, 60):
        for tilt, pan in sorted({(angle, 0), (0, angle)}):
            paths = [path for key, path in photos.items() if key[0] > 3 and key[2:] == (tilt, pan)]
            print(
                f"Tilt {tilt}, pan {pan}: {_tally(sampler.visits(map(faces.read, paths)), _ANGLE)}"
            )


def _clips(data: Path) -> None:
    for name in ("one-face-720p.mp4", "group-720p.mp4", "walking-270p.gif"):
        every = 1 if name.endswith(".gif") else 3
        rig, recent = Rig(fps=25 / 3), RecentFaces()
        rig.now = time.monotonic()
        for pixels in faces.clip_frames(data / "video" / name, every):
            recent.add(analysis := rig.show(pixels))
        checks = judge(recent.visits(), analysis.frame.size, mirrored=False)
        verdicts = [f"{each.aspect} {each.value} {each.fault or each.verdict}" for each in checks]
        print(f"{name}, {len(recent.visits())} visits: {', '.join(verdicts)}")


def run(data: Path) -> None:
    sampler = _Sampler()
    for part in (_by_skin, _degraded, _by_pose):
        part(data, sampler)
    _clips(data)
