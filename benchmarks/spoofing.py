"""Passive liveness with the known anti-spoofing model, at its one threshold.

APCER is the share of attacks that pass as live. BPCER is the share of live faces that do not.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from statistics import fmean, median
from typing import Any, cast

import av
import cv2
import numpy as np

from benchmarks import datasets
from benchmarks.site import SCRATCH
from harness import faces, outside_models
from harness.degradations import dark
from harness.rig import CAMERA, Rig
from pipeline.faces.finder import FaceFinder
from pipeline.faces.quality import face_size
from pipeline.faces.recogniser import Recogniser
from pipeline.faces.spoofing import MIN_SIZE, SpoofDetector, doubt_about
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import Doubt, Requirements, Verdict
from pipeline.photos.analysis import judge_photo, search_photo
from pipeline.pictures import BgrPicture, Pixels
from pipeline.stages.passive_liveness import MIN_SCORES, PassiveLiveness

_SETS = ("nuaa/live", "nuaa/attack", "msu/live", "msu/attack")
_CLIPS = ("one-face-720p.mp4", "close-up-360p.mp4", "group-720p.mp4", "head-turn-270p.gif")
_VISIT_SECONDS = 2
_HOLDING_FPS, _HOLDING_SECONDS = 3, 60
_RNG = np.random.default_rng(0)
_finder, _recogniser = cache(FaceFinder), cache(Recogniser)


def _cropped(pixels: Pixels, face: Face) -> Pixels:
    """As when a print is held so close that its edges are out of view."""
    picture = BgrPicture(pixels)
    region = Box.square(face.box.centre, 1.3 * face.box.side).clipped(picture.size)
    return picture.crop(region, (int(region.width), int(region.height)))


_CONDITIONS: dict[str, Callable[[Pixels, Face], Pixels]] = {
    "as recorded": lambda pixels, _: pixels,
    "grey": lambda pixels, _: np.dstack([cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)] * 3),
    "dark": lambda pixels, _: dark(pixels, cast(Any, None), _RNG),
    "48 px": lambda pixels, face: faces.enlarged(pixels, 48 / face_size(face)),
    "72 px": lambda pixels, face: faces.enlarged(pixels, 72 / face_size(face)),
    "face only": _cropped,
}


def _largest_face(pixels: Pixels) -> Face | None:
    return max(search_photo(_finder(), BgrPicture(pixels)), key=face_size, default=None)


def _photos(folder: Path) -> Iterator[tuple[Pixels, Face]]:
    for pixels in map(faces.read, sorted(folder.glob("*.jpg"))):
        if face := _largest_face(pixels):
            yield pixels, face


def _single_photos(data: Path, detector: SpoofDetector) -> None:
    print("Single photos. 'Model alone' is the error without the limits on size, light and colour.")
    for name in _SETS:
        is_live = name.endswith("live")
        errors, alone, doubts, total = (Counter[str]() for _ in range(4))
        for original, found in _photos(data / "spoof" / name):
            for condition, change in _CONDITIONS.items():
                if face := _largest_face(pixels := change(original, found)):
                    picture = BgrPicture(pixels)
                    flaw = _recogniser().align(picture, face).flaw
                    verdict = judge_photo(picture, face, flaw, detector)
                    score = verdict.score or detector.score(picture, face)
                    total[condition] += 1
                    errors[condition] += verdict.live != is_live
                    alone[condition] += (score >= detector.threshold) != is_live
                    doubts[condition] += verdict.doubt is not None
        for each, count in total.items():
            print(
                f"  {name:12} {each:12} {'BPCER' if is_live else 'APCER'} "
                f"{errors[each] / count:6.1%} ({errors[each]} of {count}), cannot tell "
                f"{doubts[each] / count:6.1%}, model alone {alone[each] / count:6.1%}"
            )


def _watching(fps: float, detector: SpoofDetector) -> Rig:
    rig = Rig(fps)
    rig.requirements[CAMERA] = Requirements(embeddings=True, liveness=True)
    rig.correlate.spoof_detector = detector
    return rig


def _live_clips(data: Path, detector: SpoofDetector) -> None:
    print(f"Live clips, cut into visits of {_VISIT_SECONDS} s by faces of {MIN_SIZE} px or more.")
    for name in _CLIPS:
        visits: dict[int, list[tuple[float, Verdict]]] = {}
        with av.open(data / "video" / name) as container:
            fps = float(container.streams.video[0].guessed_rate or 25)
            step = max(1, round(fps / 12))
            rig, began = _watching(fps / step, detector), 0.0
            for number, frame in enumerate(container.decode(video=0)):
                if rig.now - began >= _VISIT_SECONDS:
                    began = rig.now
                    rig.correlate.forget(CAMERA)
                if number % step == 0:
                    for face in rig.show(np.asarray(frame.to_ndarray(format="bgr24"))).faces:
                        if face.liveness and face.liveness.doubt is not Doubt.SMALL:
                            visits.setdefault(face.track, []).append((rig.now, face.liveness))
        long = [each for each in visits.values() if each[-1][0] - each[0][0] >= 1]
        waits = [next((at - each[0][0] for at, v in each if v.live), None) for each in long]
        passed = [wait for wait in waits if wait is not None]
        alarms = sum(any(verdict.is_attack for _, verdict in each) for each in long)
        print(
            f"  {name:20} BPCER {len(long) - len(passed)} of {len(long)}, reported as attacks "
            f"{alarms}, live within 1 s {sum(wait <= 1 for wait in passed)}, "
            f"median {median(passed or [np.nan]):.2f} s"
        )


def _turning_heads(data: Path, detector: SpoofDetector) -> None:
    photos, rig = datasets.pose_photos(data), _watching(5, detector)
    turn = (15, 30, 30, 30, 15, 0, 0)
    poses = [(0, 0)] * 3 + [(0, a) for a in turn] + [(a, 0) for a in turn] + [(0, -a) for a in turn]
    series, live = sorted({key[:2] for key in photos}), 0
    for each in series:
        rig.correlate.forget(CAMERA)
        *_, last = (rig.show(faces.read(photos[*each, *pose])) for pose in poses)
        live += any(face.liveness and face.liveness.live for face in last.faces)
    print(f"Real heads that are live after the turns of a challenge: {live} of {len(series)}")


class _Recorded:
    """Stands in for the model with an answer that it gave earlier."""

    def __init__(self, threshold: float) -> None:
        self.threshold, self.verdict = threshold, Verdict()

    def judge(self, *_: object) -> Verdict:
        return self.verdict


def _wandering(pixels: Pixels, face: Face, detector: SpoofDetector) -> list[Verdict]:
    """The model's answers while the whole picture drifts in place, size, angle and light."""
    verdicts, drift = [], np.zeros(5)
    for _ in range(_HOLDING_FPS * _HOLDING_SECONDS):
        drift = 0.8 * drift + 0.6 * _RNG.standard_normal(5)
        matrix = cv2.getRotationMatrix2D(face.box.centre, 3 * drift[0], 1 + 0.06 * drift[1])
        matrix = matrix + np.outer(0.05 * face.box.side * drift[2:4], [0, 0, 1])
        moved = cv2.warpAffine(pixels, matrix, pixels.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)
        picture = BgrPicture(np.asarray(cv2.convertScaleAbs(moved, alpha=1 + 0.08 * drift[4])))
        if seen := _finder().follow(picture, face.box):
            verdicts.append(detector.judge(picture, seen))
    return verdicts


def _passes(verdicts: list[Verdict], threshold: float, track_frames: int) -> bool:
    recorded, nothing = _Recorded(threshold), cast(Any, None)
    liveness = PassiveLiveness(cast(SpoofDetector, recorded), lambda *_: 1.0)
    for frame, recorded.verdict in enumerate(verdicts):
        if liveness.update(frame // track_frames, frame / _HOLDING_FPS, *[nothing] * 3).live:
            return True
    return False


def _held_for_a_minute(data: Path, detector: SpoofDetector) -> None:
    print(f"Attacks that are moved about for {_HOLDING_SECONDS} s, and pass at some moment.")
    for name, every in (("nuaa/attack", 20), ("msu/attack", 1)):
        passed, attacks = Counter[str](), list(_photos(data / "spoof" / name))[::every]
        for pixels, face in attacks:
            verdicts, needed = _wandering(pixels, face, detector), detector.threshold
            windows = np.lib.stride_tricks.sliding_window_view(
                [each.score or 0 for each in verdicts], MIN_SCORES
            )
            passed["by the luckiest frame"] += any(each.live for each in verdicts)
            passed["by the luckiest window"] += max(map(fmean, windows)) >= needed
            passed["Limen"] += _passes(verdicts, needed, len(verdicts))
            passed["Limen, a new track every 2 s"] += _passes(verdicts, needed, 2 * _HOLDING_FPS)
        print(f"  {name}, of {len(attacks)}:", ", ".join(f"{k} {n}" for k, n in passed.items()))


def _groups(data: Path) -> None:
    print("FairFace's web photos that are too dark or too grey to judge, of 100 in each group.")
    for folder in sorted(data.glob("fairface/*male")):
        doubts = Counter[Doubt | None]()
        for pixels in map(faces.read, sorted(folder.glob("*.jpg"))[:100]):
            if face := _largest_face(pixels):
                doubts[doubt_about(BgrPicture(pixels), face)] += 1
        print(f"  {folder.name:24} dark {doubts[Doubt.DARK]:2}, grey {doubts[Doubt.GREY]:2}")


def run(data: Path) -> None:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    (path := SCRATCH / "liveness.tflite").write_bytes(outside_models.liveness_model())
    detector = SpoofDetector(path)
    print(f"The threshold is {detector.threshold}.")
    _live_clips(data, detector)
    _turning_heads(data, detector)
    _groups(data)
    _single_photos(data, detector)
    _held_for_a_minute(data, detector)
