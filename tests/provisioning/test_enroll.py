"""`limen enroll`, and the route that takes photos of any format, with the real service."""

import json
import unicodedata

import pytest

from appliance.persons.ids import id_for, photo_id_for
from harness import faces
from harness.imports import frigate_crop, image_of, saved, written, zipped
from harness.service import limen, people_on
from pipeline.faces.finder import FaceFinder
from pipeline.pictures import BgrPicture


def orl(person, kind, shot=1):
    return saved(image_of(faces.orl(person, shot)), kind)


def enroll(service, place, *flags):
    result = limen("enroll", place, "--json", *flags, *service.flags)
    return result.returncode, json.loads(result.stdout)


def names_on(service):
    found = service.http.get("/api/device/persons").json()["persons"]
    return {person["id"]: person["name"] for person in found}


@pytest.mark.parametrize("kind", ["PNG", "WEBP", "HEIF", "BMP", "TIFF"])
def test_only_the_devices_route_takes_other_formats_and_it_stores_a_jpeg(empty_service, kind):
    http, data = empty_service.http, orl(1, kind)
    http.put("/api/persons/a")
    assert http.post("/api/persons/a/photos", content=data).status_code == 400
    assert http.post("/api/photo_analysis", content=data).status_code == 422
    first, second = (
        http.post("/api/device/persons/a/photos?once=true", files={"f": ("a.jpg", data)})
        for _ in range(2)
    )
    assert (first.status_code, second.status_code, first.json()) == (201, 200, second.json())
    stored = http.get(f"/api/persons/a/photos/{first.json()['id']}/jpeg").content
    assert http.post("/api/persons/a/photos", content=stored).status_code == 201
    assert empty_service.who(faces.orl_jpeg(1, 3)) == ["a"]


def test_a_dry_run_changes_nothing_and_foretells_the_import_of_a_zip(empty_service, tmp_path):
    service = empty_service
    service.enrol("Ada", faces.orl_jpeg(1), photo_id_for(faces.orl_jpeg(1)))
    files = {
        "site/Ada/1.jpg": faces.orl_jpeg(1),
        "site/Ada/2.jpg": orl(1, "PNG", 3),
        "site/José/1.heic": orl(2, "HEIF"),
        unicodedata.normalize("NFD", "site/José.bmp"): orl(2, "BMP", 2),
        "site/王伟.tif": orl(3, "TIFF"),
        "site/wall.gif": saved(image_of(faces.room()), "GIF"),
        "__MACOSX/site/._Ada": b"litter",
    }
    place = written(tmp_path, {"p.zip": zipped(files, "utf-8")}) / "p.zip"
    before = people_on(service), service.http.get("/api/device/audit").raise_for_status().json()
    code, foretold = enroll(service, place, "--dry-run")
    assert (people_on(service), service.http.get("/api/device/audit").json()) == before
    assert (code, foretold["added"], foretold["present"], foretold["newPeople"]) == (1, 4, 1, 2)
    assert "this is a GIF" in foretold["refused"][0]["reason"]

    assert enroll(service, place) == (1, foretold | {"dryRun": False})
    assert names_on(service) == {"Ada": None, id_for("José"): "José", id_for("王伟"): "王伟"}
    assert service.who(faces.orl_jpeg(2, 3)) == [id_for("José")]
    _, again = enroll(service, place)
    assert (again["added"], again["present"], again["people"]) == (0, 5, [])


def test_frigates_tight_crops_are_enrolled_and_its_unsorted_faces_are_not(empty_service, tmp_path):
    finder, files = FaceFinder(), {}
    for person in range(1, 9):
        (face,) = finder.search(BgrPicture(pixels := faces.visitor(person)))
        folder = f"p{person}" if person < 5 else "train"
        files[f"{folder}/{person}_1750000000.5.webp"] = frigate_crop(pixels, face)
    result = limen("enroll", written(tmp_path, files), *empty_service.flags)
    assert (result.returncode, f"Skipped {tmp_path}/train: " in result.stdout) == (0, True)
    named = [empty_service.who(faces.orl_jpeg(person, 3)) for person in range(1, 9)]
    assert named == [["p1"], ["p2"], ["p3"], ["p4"], *[[None]] * 4]


def test_mistakes_are_left_out_and_listed_unless_they_are_allowed(empty_service, tmp_path):
    empty_service.enrol("old", faces.orl_jpeg(2))
    files = {f"a/{shot}.jpg": faces.orl_jpeg(1, shot) for shot in (1, 2, 3)}
    files |= {"a/4.jpg": faces.orl_jpeg(3), "new.jpg": faces.orl_jpeg(2, 2)}
    files |= {f"team/{person}.jpg": faces.orl_jpeg(person) for person in (5, 8, 10)}
    written(tmp_path, files)
    result = limen("enroll", tmp_path, *empty_service.flags)
    left_out = [line.split()[2] for line in result.stdout.splitlines() if "Left out /" in line]
    doubtful = ["a/4.jpg", "new.jpg", "team/5.jpg", "team/8.jpg", "team/10.jpg"]
    assert (result.returncode, left_out) == (1, [f"{tmp_path}/{name}:" for name in doubtful])
    assert {each: len(ids) for each, ids in people_on(empty_service).items()} == {"old": 1, "a": 3}

    code, summary = enroll(empty_service, tmp_path, "--allow-mistakes")
    assert (code, summary["added"], summary["present"]) == (0, 5, 3)
    assert [(each["kind"], each["otherId"]) for each in summary["mistakes"]] == [
        ("unlikeOthers", None),
        ("sameAsOther", "old"),
        *[("severalPeople", None)] * 3,
    ]


def test_a_staff_list_renames_people_but_not_to_the_name_of_another_face(empty_service, tmp_path):
    for person in 1, 2:
        empty_service.enrol(str(person), faces.orl_jpeg(person))
    text = "Name;ID;Photo\r\nJosé;1;\r\nBo;2;p\\b.png\r\nZoë;3;p\\c.png\r\nDi;4;\r\n"
    files = {"l.csv": text.encode("cp1252"), "p/b.png": orl(10, "PNG"), "p/c.png": orl(3, "PNG")}
    code, summary = enroll(empty_service, written(tmp_path, files) / "l.csv")
    assert names_on(empty_service) == {"1": "José", "2": None, "3": "Zoë"}
    assert (code, summary["renamed"], len(summary["guesses"])) == (1, 1, 1)
    assert summary["refused"] == [
        {"file": f"{tmp_path}/l.csv, line 5", "reason": "There is no photo of Di."}
    ]
