"""Whether aged faces look older to an independent estimator, and are still the same people.

The estimator is face-api's ageGenderNet, run by Node. It is installed from npm into benchmarks/out.
"""

import itertools
import json
import subprocess
from pathlib import Path

import numpy as np

from benchmarks import datasets, site
from harness import faces
from pipeline.aging.fitting import Fitter
from pipeline.aging.options import Gender, Lifestyle, Subject
from pipeline.aging.renderer import Renderer
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.geometry import Box, Face
from pipeline.matching.embedder import SFACE
from pipeline.matching.strictness import Strictness
from pipeline.pictures import BgrPicture, Pixels

_SIDE = 112
_PACKAGES = "@vladmandic/face-api@1.7.15 @tensorflow/tfjs@4.22 @tensorflow/tfjs-backend-wasm@4.22"


def _estimate(crops: list[Pixels]) -> list[tuple[float, bool]]:
    """The age of each, and whether it is taken for a man."""
    home, file = datasets.OUT / "estimator", site.SCRATCH / "crops"
    if not (home / "node_modules").exists():
        install = ["npm", "install", "--silent", "--ignore-scripts", "--prefix", str(home)]
        subprocess.run([*install, *_PACKAGES.split()], check=True)
    file.write_bytes(np.array(crops)[..., ::-1].tobytes())
    command = ["node", Path(__file__).with_name("age_estimator.js"), home / "node_modules", file]
    printed = subprocess.run(
        [*map(str, command), str(_SIDE)], capture_output=True, check=True
    ).stdout
    return [(age, is_male) for age, is_male in json.loads(printed.splitlines()[-1])]


def run(data: Path) -> None:
    finder, recogniser, fitter = FaceFinder(), Recogniser(), Fitter()

    def face_in(pixels: Pixels) -> Face:
        return max(finder.search(BgrPicture(pixels)), key=lambda face: face.box.area)

    def crop(pixels: Pixels, like: Pixels | None = None) -> Pixels:
        box = face_in(pixels if like is None else like).box
        return BgrPicture(pixels).crop(Box.square(box.centre, box.side), (_SIDE, _SIDE))

    def still_verifies(original: Pixels, aged: Pixels) -> float:
        one, other = (BgrPicture(pixels) for pixels in (original, aged))
        face = face_in(original)
        template = recogniser.template(one, face, recogniser.align(one, face))
        probe = recogniser.align(other, face_in(aged))
        return 0.0 if probe.flaw else SFACE.score(template, recogniser.embed(probe))

    people = datasets.fgnet_photos(data, range(18, 100))
    true_ages = {path: int(path.name[4:6]) for paths in people.values() for path in paths}
    real = dict(zip(true_ages, _estimate([crop(faces.read(p)) for p in true_ages]), strict=True))
    truth = np.array(list(true_ages.values()))
    estimated = np.array([age for age, _ in real.values()])
    print(
        f"The estimator on {len(truth)} real adults: off by "
        f"{np.abs(estimated - truth).mean():.1f} years on average, "
        f"with a slope of {np.polyfit(truth, estimated, 1)[0]:.2f}"
    )

    steps, crops, scores, steady, gaps = (0, 1, 2, 3, 4), [], [], [], []
    for seed, paths in enumerate(people.values()):
        # FG-NET gives no sex, so the estimator's opinion of all a person's photos stands in.
        gender = Gender.MALE if np.mean([real[path][1] for path in paths]) > 0.5 else Gender.FEMALE
        for path in [path for path in paths if 20 <= true_ages[path] <= 35][:2]:
            pixels, own_age = faces.read(path), true_ages[path]
            mesh = fitter.match(pixels, fitter.detect(pixels) or {})
            assert mesh is not None
            renderer = Renderer(pixels, mesh, Subject(own_age, gender), seed)
            series = [
                renderer.render(own_age + (72 - own_age) * n // 4, Lifestyle(), 72) for n in steps
            ]
            changes = [float(np.abs(each - pixels.astype(int)).mean()) for each in series]
            steady.append(changes[0] == 0 and all(a < b for a, b in itertools.pairwise(changes)))
            # The baseline: noise that changes the face's pixels by as much as the aging does.
            where = face_in(pixels).box.clipped(pixels.shape[1::-1])
            part = np.s_[int(where.top) : int(where.bottom), int(where.left) : int(where.right)]
            strength = np.sqrt(((series[-1] - pixels.astype(int))[part] ** 2).mean())
            noise = np.random.default_rng(seed).normal(0, strength, (*pixels.shape[:2], 1))
            noisy = np.clip(pixels + noise, 0, 255).astype(np.uint8)
            crops += [crop(each, like=pixels) for each in (*series, noisy)]
            scores.append(
                still_verifies(pixels, renderer.render(own_age + 40, Lifestyle(), own_age + 40))
            )
            gaps.append(72 - own_age)

    ages = np.array([age for age, _ in _estimate(crops)]).reshape(len(gaps), -1)
    gains = ages[:, 1:] - ages[:, :1]
    print(
        f"{len(gaps)} photos at 20 to 35, rendered at 72, which is {np.mean(gaps):.1f} years later"
    )
    print(
        f"  Years gained at each quarter of the way: {gains[:, :4].mean(axis=0).round(1).tolist()}"
    )
    print(f"  At 72: {(gains[:, 3] >= 20).mean():.0%} gain 20 or more")
    print(f"  Years gained by noise of the same strength: {gains[:, 4].mean():.1f}")
    print(f"  Unchanged at their own age, and changing steadily: {sum(steady)} of {len(steady)}")
    passing = np.mean(np.array(scores) >= Strictness.NORMAL.threshold(1, 0))
    print(f"  40 years on, {passing:.0%} verify at `normal`; median score {np.median(scores):.2f}")
