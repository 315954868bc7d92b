"""Finding the people in folders and Zips, on a disk and through the console's listing."""

import os
import random
import unicodedata
import zipfile
import zlib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import Invalid, Refusal, TooLarge, Unreadable
from appliance.importing import layouts, remote
from appliance.importing.layouts import plan_of_choice, plan_on_disk
from appliance.persons.ids import id_for
from appliance.support.ids import checked_id
from harness.imports import written, zipped


def nfd(text):
    return unicodedata.normalize("NFD", text)


def files(*paths):
    return {path: path.encode(errors="replace") for path in paths}


def people(plan):
    return {p.name or p.id: [file.name for file in p.files] for p in plan.people.values()}


def on_disk(place, encoding=None):
    with plan_on_disk(place, encoding) as plan:
        return plan


def as_console(chosen):
    """Sends only the parts that are asked for. Gives the plan, and the number of bytes sent."""
    listed = {path: remote.ListedFile(path, len(data)) for path, data in chosen.items()}
    while True:
        try:
            plan = plan_of_choice(remote.folder_of(listed.values()))
            return plan, sum(len(part.data) for each in listed.values() for part in each.parts)
        except remote.PartMissing as missing:
            part = missing.needed
            data = chosen[part.path][part.offset : part.offset + part.size]
            listed[part.path].parts.append(remote.FilePart(part.offset, data))


def zip_on_disk(tmp_path, data, encoding=None):
    return on_disk(written(tmp_path, {"p.zip": data}) / "p.zip", encoding)


def test_the_id_of_a_name_never_changes():
    assert [id_for(name) for name in ("Ada L", " 50% ", "José", nfd("José "), "王伟")] == [
        "Ada L",
        " 50% ",
        "Jose-24c2ab65b7ad",
        "Jose-24c2ab65b7ad",
        "person-0c6e5fe88046",
    ]


def test_names_that_look_alike_get_different_ids():
    names = ["Jose", "José", "Josè", "josé", "王伟", "王偉", "x" * 50, "x" * 51, "x" * 52]
    assert len({id_for(name) for name in names}) == len(names)


@given(st.text())
def test_any_name_gives_a_valid_id_that_is_its_own_id(name):
    made = checked_id(id_for(name), "id")
    assert id_for(made) == made


LITTER = "__MACOSX/x/._1.jpg", ".DS_Store", "Thumbs.db", "Ada/desktop.ini", "Ada/IMG_1.AAE"
MIXED = "Ada/10.jpg", "Ada/2.png", "Ada.heic", "a.b.jpg", "José/1.jpg", nfd("José.webp"), "王伟.tif"
FOUND = {
    "Ada": ["2.png", "10.jpg", "Ada.heic"],
    "José": [nfd("José.webp"), "1.jpg"],
    "a.b": ["a.b.jpg"],
    "王伟": ["王伟.tif"],
}


@pytest.mark.parametrize("top", ["", "Site 4/", "export/Site 4/"])
def test_a_folder_a_zip_and_a_drop_hold_the_same_people(tmp_path, top):
    content = files(*(top + path for path in (*MIXED, *LITTER)), "__MACOSX/._top")
    assert people(on_disk(written(tmp_path / "in", content) / top)) == FOUND
    assert people(zip_on_disk(tmp_path, zipped(content))) == FOUND
    assert people(as_console(content)[0]) == FOUND
    assert people(as_console({"p.zip": zipped(content)})[0]) == FOUND


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["Ada/1.jpg", "Ada/IMG_0042.HEIC", "Ada/Ada at work.png"], ["Ada"]),
        (["Site/Ada.jpg", "Site/Bo.jpg"], ["Ada", "Bo"]),
        (["Site/1001.jpg", "Site/1002.jpg"], ["1001", "1002"]),
        (["Staff photos/1.jpg", "Staff photos/2.jpg"], ["1", "2"]),
        (["Site/Ada/front.jpg"], ["Ada"]),
        (["Site\\Ada\\1.jpg", "/Site/../Bo.jpg"], ["Ada", "Bo"]),
    ],
)
def test_the_lone_folder_of_a_zip_is_a_person_or_holds_everyone(tmp_path, paths, expected):
    assert list(zip_on_disk(tmp_path, zipped(files(*paths))).people) == expected


def test_the_lone_folder_in_a_given_folder_stays_a_person(tmp_path):
    plan = on_disk(written(tmp_path, files("Ada/front.jpg", "Ada/side.jpg", "Ada/old/1.jpg")))
    assert people(plan) == {"Ada": ["front.jpg", "side.jpg"]}
    assert [each.file for each in plan.refused] == [f"{tmp_path}/Ada/old"]


def test_frigates_unsorted_faces_are_reported_and_left_out():
    attempt = "faces/train/1750000000.1-abc123-1750000001.2-unknown-0.61.webp"
    plan, _ = as_console(files("faces/Ada/Ada_1750000000.5.webp", attempt))
    assert (list(plan.people), [each.file for each in plan.skipped]) == (["Ada"], ["faces/train"])
    assert as_console(files(attempt.removeprefix("faces/")))[0].people == {}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8", [nfd("José"), "王伟"]),
        ("cp437", ["José", "Jürgen Müller"]),
        ("cp850", ["Søren", "João"]),
        ("cp866", ["Иван Петров", "Мария Иванова"]),
        ("gbk", ["王伟", "李娜", "张敏"]),
        ("cp932", ["山田太郎", "佐藤花子", "能登"]),  # The second byte of 能 is a backslash.
    ],
)
def test_names_that_a_zip_does_not_flag_as_utf_8_are_read(tmp_path, encoding, names):
    plan = zip_on_disk(tmp_path, zipped(files(*(f"{name}/1.jpg" for name in names)), encoding))
    assert set(plan.people) == {id_for(name) for name in names}
    assert bool(plan.guesses) == (encoding != "utf-8")


def test_the_unicode_name_beside_a_zips_own_is_preferred(tmp_path):
    member, name = zipfile.ZipInfo("__.jpg"), "王伟.jpg".encode()
    field = b"\1" + zlib.crc32(b"__.jpg").to_bytes(4, "little") + name
    member.extra = b"up" + len(field).to_bytes(2, "little") + field
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.writestr(member, b"x")
    assert list(people(on_disk(tmp_path / "p.zip"))) == ["王伟"]


def test_names_on_a_disk_in_an_old_code_page_are_read(tmp_path):
    written(tmp_path, files(os.fsdecode("José.jpg".encode("cp1252"))))
    assert list(people(on_disk(tmp_path))) == ["José"]
    assert list(people(on_disk(tmp_path, "cp1251"))) == ["Jos\N{CYRILLIC SMALL LETTER SHORT I}"]


def patched(data, offset, value):
    """Changes a field of the first entry in a Zip's directory."""
    at = data.index(b"PK\1\2") + offset
    return data[:at] + value + data[at + len(value) :]


ONE = zipped({"Ada.jpg": b"photo" * 1000})


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (patched(ONE, 8, b"\1\0"), "encrypted with a password"),
        (patched(ONE, 24, (3 << 30).to_bytes(4, "little")), "Zip bomb"),
        (patched(ONE, 20, (1 << 20).to_bytes(4, "little")), "Zip bomb"),  # members that overlap
        (zipped(files("Ada.jpg"), method=zipfile.ZIP_BZIP2), "another method"),
        (ONE[:-30], "cut off"),
        (b"", "not a Zip"),
        (zipped(files(".DS_Store")), "holds no photos"),
        (zipped(files("a/" * 600 + "1.jpg")), "over 1000 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_zip_is_refused_with_its_cause(tmp_path, data, words):
    with pytest.raises(Refusal, match=words):
        zip_on_disk(tmp_path, data)
    with pytest.raises(Refusal, match=words):
        as_console({"p.zip": data})


def test_a_member_is_never_unpacked_beyond_its_stated_size(tmp_path):
    written(tmp_path, {"p.zip": patched(ONE, 24, (10).to_bytes(4, "little"))})
    with plan_on_disk(tmp_path / "p.zip") as plan, pytest.raises(Unreadable, match="damaged"):
        plan.people["Ada"].files[0].read(1 << 20)
    plan = zip_on_disk(tmp_path, patched(ONE, 24, (33 << 20).to_bytes(4, "little")))
    assert [each.reason for each in plan.refused] == ["The photo is over 32 MB."]


def test_the_console_sends_only_a_zips_directory_and_its_list():
    photos = {f"p/{n}.jpg": random.Random(n).randbytes(1 << 20) for n in range(3)}
    plan, sent = as_console({"p.zip": zipped({"l.csv": b"id,photo\n7,p/1.jpg"} | photos)})
    assert (people(plan), sent < 200_000) == ({"7": ["1.jpg"]}, True)


def test_too_many_photos_and_a_pipe_are_refused(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "Ada.jpg")
    with pytest.raises(Unreadable, match="not a file"):
        on_disk(tmp_path).people["Ada"].files[0].read(100)
    monkeypatch.setattr(layouts, "MAX_PHOTOS", 2)
    with pytest.raises(TooLarge, match="has 3 photos"):
        as_console(files("a.jpg", "b.jpg", "c.jpg"))
    with pytest.raises(Invalid, match="Save it as CSV"):
        on_disk(written(tmp_path, {"staff.xlsx": ONE}) / "staff.xlsx")


LISTED = zipped({"l.csv": b"id,name,photo\n1,Ada,p/1.jpg", "p/1.jpg": b"x"})


@given(st.dictionaries(st.integers(0, len(LISTED) - 1), st.integers(0, 255), max_size=4))
def test_a_damaged_zip_gives_a_plan_or_a_refusal(damage):
    data = bytes(damage.get(at, byte) for at, byte in enumerate(LISTED))
    with suppress(Refusal):
        plan, _ = as_console({"p.zip": data})
        assert plan.people or plan.refused or plan.skipped
