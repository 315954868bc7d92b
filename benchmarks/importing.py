"""How many of LFW's people `limen enroll` takes in each form, and how many are then named."""

import json
import tempfile
from pathlib import Path

from benchmarks.datasets import split
from harness import faces
from harness.imports import frigate_crop, image_of, saved, written
from harness.service import Service, limen
from pipeline.faces.finder import FaceFinder
from pipeline.photos.enrolment import most_prominent
from pipeline.pictures import BgrPicture
from provisioning.evaluation.text import table

PEOPLE = 100


def run(data: Path) -> None:
    held_out = split(data / "lfw", calibration=False)
    people = dict([(name, photos) for name, photos in held_out.items() if photos[1:]][-PEOPLE:])
    strangers = [photos[0] for photos in held_out.values() if not photos[1:]][-PEOPLE:]
    forms: dict[str, dict[str, bytes]] = {"JPEG": {}, "PNG": {}, "tight WebP crop": {}}
    finder = FaceFinder()
    for name, photos in people.items():
        picture = BgrPicture(pixels := faces.read(photos[0]))
        face = most_prominent(finder.search(picture), picture.size)
        forms["JPEG"][f"{name}.jpg"] = photos[0].read_bytes()
        forms["PNG"][f"{name}.png"] = saved(image_of(pixels), "PNG")
        forms["tight WebP crop"][f"{name}/1.webp"] = frigate_crop(pixels, face)

    rows = []
    for form, files in forms.items():
        with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch)) as service:
            folder = written(Path(scratch) / "people", files)
            summary = json.loads(limen("enroll", folder, "--json", *service.flags).stdout)
            enrolled = [person["id"] for person in summary["people"]]
            named = sum(name in service.who(people[name][1].read_bytes()) for name in enrolled)
            wrong = sum(any(service.who(photo.read_bytes())) for photo in strangers)
        counts = len(enrolled), len(summary["refused"]), len(summary["mistakes"]), named, wrong
        rows.append((form, *map(str, counts)))
    titles = "enrolled", "refused", "left out", "named in another photo"
    print(table((f"{len(people)} people", *titles, f"of {len(strangers)} strangers, named"), rows))
