"""Analysis of photos that lie on their side: whom it names, what it costs, and what it invents."""

import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks import datasets
from harness import faces
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.geometry import fitted
from pipeline.ipc.messages import MAX_FACES, Analyse
from pipeline.matching.gallery import Gallery
from pipeline.photos import jpeg
from pipeline.photos.analysis import analyse, search_any_way_up, search_photo
from pipeline.pictures import BgrPicture, Pixels
from provisioning.evaluation.text import table
from provisioning.people.folder import read_people

_TRIED = 100  # enrolled people, and as many strangers


def _faceless(data: Path, finder: FaceFinder) -> list[Pixels]:
    """Camera files, their quarters, and frames of an empty room, with no face as they are."""
    whole = [jpeg.decode(p.read_bytes()).picture for p in sorted(data.glob("jpeg/cameras/*.jpg"))]
    scaled = [each.scaled(fitted(each.size, (1280, 1280))) for each in whole]
    parts = [
        np.ascontiguousarray(quarter)
        for pixels in scaled
        for half in np.array_split(pixels, 2)
        for quarter in np.array_split(half, 2, axis=1)
    ]
    frames = faces.clip_frames(data / "video/mostly-empty-432p.mp4", every=10)[:150]
    return [p for p in (*scaled, *parts, *frames) if not search_photo(finder, BgrPicture(p))]


def run(data: Path) -> None:
    finder, recogniser, gallery = FaceFinder(max_views=1), Recogniser(), Gallery()
    people = read_people(data / "lfw")
    templates = datasets.templates("lfw", people)
    whole = [name for name, paths in people.items() if len(paths) == len(templates[name])]
    known = [name for name in whole if len(people[name]) > 1][:_TRIED]
    single = [name for name in whole if len(people[name]) == 1]
    enrolled, strangers = known + single[: 1000 - _TRIED], single[-_TRIED:]
    keys = list(range(len(enrolled)))
    gallery.add(keys, keys, np.array([templates[name][0] for name in enrolled]))
    command = Analyse(0, 0, b"", MAX_FACES, matches=1, face_crops=False)

    def names(pixels: Pixels, turns: int = 0) -> set[str]:
        picture = BgrPicture(np.ascontiguousarray(np.rot90(pixels, turns)))
        found = analyse(
            jpeg.Photo(picture, picture.size, True), command, finder, recogniser, gallery
        )
        return {enrolled[each.identity.person] for each in found.faces if each.identity}

    rows = []
    for turns in range(4):
        named = {name: names(faces.read(people[name][-1]), turns) for name in known + strangers}
        wrong = sum(len(found - {name}) for name, found in named.items())
        rows.append((90 * turns, sum(name in named[name] for name in known), wrong))
    print(table(("turned by", f"named of {_TRIED}", f"wrong names in {2 * _TRIED} photos"), rows))

    faceless = _faceless(data, finder)
    upright = {
        "no face": faceless,
        "LFW": [faces.read(path) for path in sorted(data.glob("lfw/*/*"))[5::12]],
        "FairFace": [faces.read(path) for path in sorted(data.glob("fairface/*/*"))[::40]],
        "Pointing'04": [
            faces.read(path) for path in list(datasets.pose_photos(data).values())[::5]
        ],
    }
    costs = []
    for title, photos in upright.items():
        count, took = Counter[str](), []
        for picture in map(BgrPicture, photos):
            search_photo(finder, picture)  # so that the detector has its shape, as in a series
            start = time.process_time()
            plain = search_photo(finder, picture)
            middle = time.process_time()
            found = search_any_way_up(picture, finder, recogniser)
            took.append((middle - start, time.process_time() - middle))
            count["turned"] += bool(found.turns)
            count["added"] += max(0, len(found.faces) - len(plain))
            count["named"] += len(names(picture.pixels)) if found.turns else 0
        times = (f"{1000 * seconds:.1f}" for seconds in np.median(took, axis=0))
        costs.append((title, len(photos), count["turned"], count["added"], count["named"], *times))
    head = (
        "upright",
        "photos",
        "turned",
        "faces added",
        "names given",
        "CPU ms, one way up",
        "any way up",
    )
    print(table(head, costs))
