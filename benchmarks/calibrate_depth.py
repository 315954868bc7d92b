"""Writes the statistics by which the challenge tells heads from bent prints.

The prints and the rendered heads are of LFW's people for calibration, and the real heads are ORL's.
`liveness` measures on neither: its heads are Pointing'04's, and its prints are of other people.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import datasets
from harness import faces
from harness.bent_prints import SHAPES, BentPrint, main_mesh, relief
from pipeline.faces import depth, parallax
from pipeline.faces.finder import FaceFinder
from pipeline.faces.parallax import ParallaxView
from pipeline.geometry import Pose
from pipeline.models.mesh import FaceMesh
from pipeline.models.network import Floats
from pipeline.pictures import BgrPicture, Pixels

_RENDERED, _REAL = "rendered heads", "real heads"
_SHRINKAGE = 0.05  # of each covariance towards its diagonal
_MIN_PROFILES = 30

View = tuple[ParallaxView, Pose]


def _pairs(data: Path) -> Iterator[tuple[str, View, View]]:
    """What kind of thing it is, and two views of it."""
    finder, network, random = FaceFinder(), FaceMesh(), np.random.default_rng(0)

    def views(*pictures: Pixels) -> list[View]:
        meshes = [(pixels, main_mesh(pixels, finder, network)) for pixels in pictures]
        return [(ParallaxView(BgrPicture(p), parallax.pack(m)), m.pose) for p, m in meshes if m]

    def turns(kind: str, thing: BentPrint, most: float) -> Iterator[tuple[str, View, View]]:
        sideways = [(sense * random.uniform(17, most), random.normal(0, 4)) for sense in (-1, 1)]
        upwards = [(random.normal(0, 4), random.uniform(12, most)) for _ in range(2)]
        for front in views(thing.filmed(0, 0, random)):
            for turned in views(*(thing.filmed(*turn, random) for turn in sideways + upwards)):
                yield kind, front, turned

    for person in range(1, 41):
        shots = views(*(faces.visitor(person, shot) for shot in range(1, 11)))
        pairs = [
            (_REAL, one, other)
            for one, other in itertools.permutations(shots, 2)
            if abs(one[1].yaw) < 12 and _turn(one[1], other[1])
        ]
        yield from pairs[:: len(pairs) // 16 + 1]

    shapes = itertools.cycle(SHAPES.items())
    for number, paths in enumerate(datasets.split(data / "lfw", calibration=True).values()):
        mesh = main_mesh(photo := faces.read(paths[0]), finder, network)
        if mesh is None or abs(mesh.pose.yaw) > 15 or abs(mesh.pose.pitch) > 20:
            continue
        for name, shape in itertools.islice(shapes, 3):
            yield from turns(name, bent := BentPrint.at_random(photo, mesh, shape, random), 48)
        if number % 2:
            head = replace(bent, shape=relief(mesh), degrees=random.uniform(36, 48), width=1)
            yield from turns(_RENDERED, head, 36)


def _turn(before: Pose, after: Pose) -> tuple[int, float] | None:
    """Which way across, and by how many degrees. None if no challenge would take it for a turn."""
    yaw, pitch = after.yaw - before.yaw, after.pitch - before.pitch
    if abs(yaw) >= max(14, abs(pitch)):
        return int(np.sign(yaw)), float(np.hypot(yaw, pitch))
    return (0, float(np.hypot(yaw, pitch))) if pitch >= 6 else None


def _fit(profiles: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and the whitening of Student's t, by reweighting."""
    weights, freedom = np.ones(len(profiles)), depth.DEGREES_OF_FREEDOM
    for _ in range(6):
        mean = np.average(profiles, axis=0, weights=weights)
        covariance = (profiles - mean).T * weights @ (profiles - mean) / len(profiles)
        covariance += _SHRINKAGE * np.diag(variances) * np.mean(covariance.diagonal() / variances)
        whitening = np.linalg.cholesky(np.linalg.inv(covariance))
        squares = np.square((profiles - mean) @ whitening).sum(axis=1)
        weights = (freedom + len(mean)) / (freedom + squares)
    return mean, whitening.astype(np.float32)


def run(data: Path) -> None:
    profiles: dict[str, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    for kind, (before, start), (after, end) in _pairs(data):
        if turn := _turn(start, end):
            found = depth.profile(before, after, *turn)
            profiles["sideways" if turn[0] else "upwards"][kind].append(found)

    arrays: dict[str, Any] = {}
    for way, by_kind in profiles.items():
        kinds = {kind: each for kind, each in by_kind.items() if len(each) >= _MIN_PROFILES}
        variances = np.var(kinds[_RENDERED] + kinds[_REAL], axis=0)
        means, whitenings = zip(
            *(_fit(np.array(p), variances) for p in kinds.values()), strict=True
        )
        is_head = [kind in (_RENDERED, _REAL) for kind in kinds]
        named = {"means": means, "whitenings": whitenings, "is_head": is_head}
        arrays |= {f"{way} {name}": np.array(each, np.float16) for name, each in named.items()}
        print(f"Turns {way}: { {kind: len(each) for kind, each in kinds.items()} }")
    np.savez_compressed(depth.PROFILES_FILE, **arrays)
