"""Liveness from both sides: real heads that follow the prompts, and photos that try to."""

from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import chain, count, islice
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np

from appliance.verification.liveness import STEP_SECONDS
from benchmarks import datasets
from harness import faces
from harness.bent_prints import SHAPES, BentPrint, Shape, main_mesh
from harness.rig import Rig
from harness.synthetic_heads import SIZE, Head, held_up, run_challenges
from pipeline.faces.finder import FaceFinder
from pipeline.models.mesh import FaceMesh
from pipeline.pictures import Pixels

_PROMPT_ORDERS = 8
_BENT_PRINTS = 200
# These two were not used for calibration.
_SHAPES: dict[str, Shape] = SHAPES | {
    "creased from three sides": lambda x, y: np.maximum(np.abs(x) - 0.5 * y, y),
    "bowed, and creased across": lambda x, y: 1.5 * x * x + 0.6 * np.abs(y),
}


@cache
def _rig(fps: float) -> Rig:
    return Rig(fps)


def _real_head(data: Path, person: int, series: int) -> list[tuple[bool, bool]]:
    """For each order of prompts: whether it passed, and whether at the first try.

    The head turns by 30 degrees in steps of 15, and is enrolled from the other series.
    """
    photos = datasets.pose_photos(data)

    @cache
    def head(across: float, up: float) -> Pixels:
        return faces.read(photos[person, series, round(30 * up), round(-30 * across)])

    enrolment = photos[person, 3 - series, 0, 0].read_bytes()
    seeds = range(100 * person + 10 * series, 100 * person + 10 * series + _PROMPT_ORDERS)
    results = [run_challenges(_rig(5), enrolment, head, seed, 30) for seed in seeds]
    return [(passed, passed and not failures) for passed, failures, _ in results]


def _attacks(photo: Pixels, seed: int) -> Iterator[tuple[str, Head, float]]:
    """Presentation attacks with a held-up photo, each with the seconds for which it is tried."""
    rng = np.random.default_rng(seed)

    def filmed(*angles: float, **placing: object) -> Pixels:
        pixels = held_up(photo, *angles, **placing) * rng.uniform(0.85, 1.05)  # type: ignore[arg-type]
        noise = 3 * rng.standard_normal((SIZE[1], SIZE[0], 1), np.float32)
        return np.asarray(np.clip(pixels + noise, 0, 255), np.uint8)

    def tilted(distance: float, sign: int, across: float, up: float) -> Pixels:
        angle = sign * rng.uniform(20, 60)
        return filmed(angle * across, angle * up, distance=distance)

    yield "held still", lambda *_: filmed(), 2
    yield (
        "shaken",
        lambda x, y: filmed(shift=tuple(rng.normal((30 * x, -30 * y), 8))),
        3,
    )
    yield "zoomed", lambda x, y: filmed(zoom=1 + 0.4 * (x + y)), 2
    yield "tilted as prompted, close", partial(tilted, 0.7, 1), 2 * STEP_SECONDS
    yield "tilted as prompted, far", partial(tilted, 2.5, 1), STEP_SECONDS
    yield "tilted the other way, close", partial(tilted, 0.7, -1), STEP_SECONDS


def _photo(seed: int, path: Path) -> list[tuple[str, str]]:
    outcomes = []
    for number, (name, head, seconds) in enumerate(_attacks(faces.read(path), seed)):
        passed, _, step = run_challenges(
            _rig(4), path.read_bytes(), head, 10 * seed + number, seconds
        )
        outcomes.append((name, _outcome(passed, step)))
    return outcomes


def _bent_print(seed: int, path: Path) -> list[tuple[str, str]]:
    """Rocked as prompted for a minute, each time by an angle of its own."""
    name, shape = list(_SHAPES.items())[seed % len(_SHAPES)]
    photo, random = faces.read(path), np.random.default_rng(seed)
    mesh = main_mesh(photo, FaceFinder(), FaceMesh())
    assert mesh is not None
    bent, angle = BentPrint.at_random(photo, mesh, shape, random), 0.0

    def rocked(across: float, up: float) -> Pixels:
        nonlocal angle
        angle = angle if across or up else random.uniform(25, 50)
        return bent.filmed(angle * across, angle * up, random)

    passed, _, step = run_challenges(_rig(4), path.read_bytes(), rocked, seed, 60)
    return [(name, _outcome(passed, step))]


def _outcome(passed: bool, step: int) -> str:
    return (
        "PASSED" if passed else "never prompted" if step == 1 else f"{(step - 1) // 2} of 3 turns"
    )


def _facing(paths: Iterable[Path]) -> Iterator[Path]:
    """An attacker takes a photo that looks at the camera, as the first prompt asks for that."""
    finder, network = FaceFinder(), FaceMesh()
    for path in paths:
        mesh = main_mesh(faces.read(path), finder, network)
        if mesh and abs(mesh.pose.yaw) < 10 and abs(mesh.pose.pitch) < 15:
            yield path


def run(data: Path) -> None:
    usable = [s.name for s in datasets.lfw(data) if s.template is not None and not s.problems]
    paths = [min((data / "lfw" / name).iterdir()) for name in usable]
    flat, bent = paths[::14][:100], list(islice(_facing(paths[::-2]), _BENT_PRINTS))
    # Not forked: OpenCV's locks would be copied as they stand.
    with ProcessPoolExecutor(None, get_context("spawn"), cv2.setNumThreads, (1,)) as pool:
        heads = [(person, series) for person in range(1, 8) for series in (1, 2)]
        runs = [
            r for rs in pool.map(partial(_real_head, data), *zip(*heads, strict=True)) for r in rs
        ]
        ever, first = np.mean(runs, axis=0)
        print(
            f"Real heads, {len(runs)} runs: {first:.1%} pass at once, {ever:.1%} within 30 s",
            flush=True,
        )
        by_attack: dict[str, Counter[str]] = {}
        for outcomes in chain(
            pool.map(_photo, count(), flat), pool.map(_bent_print, count(), bent)
        ):
            for name, outcome in outcomes:
                by_attack.setdefault(name, Counter())[outcome] += 1
    for name, counts in by_attack.items():
        print(f"{counts.total()} photos {name}: {dict(sorted(counts.items()))}")
