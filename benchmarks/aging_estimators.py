"""Two age estimators that are no part of Limen. Node runs them, from benchmarks/out."""

import json
import pickle
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import datasets
from harness import faces
from pipeline.aging.frame import Layer
from pipeline.geometry import Box
from pipeline.pictures import BgrPicture, Pixels

NAMES = ("ageGenderNet", "FaceRes")
_SIDE = 224
_PACKAGES = ["@vladmandic/face-api@1.7.15", "@vladmandic/human@3.3.6"]
_PACKAGES += ["@tensorflow/tfjs@4.22", "@tensorflow/tfjs-backend-wasm@4.22"]


def crop(pixels: Pixels, mesh: Layer) -> Pixels:
    """The square around a mesh, from the hairline to the chin."""
    box = Box(*mesh[:, :2].min(axis=0).tolist(), *mesh[:, :2].max(axis=0).tolist())
    x, y = box.centre
    square = Box.square((x, y - 0.04 * box.side), 1.12 * box.side)
    return BgrPicture(pixels).crop(square, (_SIDE, _SIDE))


def estimate(crops: list[Pixels]) -> Layer:
    """A row for each: its age by each of `NAMES`, and 1 if it is taken for a man."""
    home = datasets.OUT / "estimator"
    if not (home / "node_modules/@vladmandic/human").exists():
        install = ["npm", "install", "--silent", "--ignore-scripts", "--prefix", str(home)]
        subprocess.run([*install, *_PACKAGES], check=True)
    script = Path(__file__).with_name("age_estimator.js")
    with tempfile.NamedTemporaryFile() as file:
        file.writelines(each[..., ::-1].tobytes() for each in crops)
        file.flush()
        command = ["node", str(script), str(home / "node_modules"), file.name, str(_SIDE)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return np.array(json.loads(printed.splitlines()[-1]), np.float32)


def of_photos(meshes: dict[Path, Layer]) -> Layer:
    """`estimate` for unchanged photos. The answers are kept in benchmarks/out."""
    cache = datasets.OUT / "estimated ages.pickle"
    known: dict[str, Layer] = pickle.loads(cache.read_bytes()) if cache.exists() else {}
    if new := [path for path in meshes if path.name not in known]:
        answers = estimate([crop(faces.read(path), meshes[path]) for path in new])
        known.update(zip((path.name for path in new), answers, strict=True))
        cache.write_bytes(pickle.dumps(known))
    return np.array([known[path.name] for path in meshes])
