"""Staff lists, as spreadsheets and people save them."""

import csv
import io
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import Invalid, Refusal
from appliance.importing.code_pages import Decoder
from appliance.importing.layouts import plan_on_disk
from appliance.importing.staff_list import read_rows
from appliance.persons.ids import id_for
from harness.imports import written, zipped

PHOTOS = {"photos/a.jpg": b"a", "photos/b.png": b"b"}
LIST = "id,name,photo\n007,José Núñez,photos/a.jpg\n8,Jürgen Müller,photos/b.png\n"
PEOPLE = {"007": ("José Núñez", [b"a"]), "8": ("Jürgen Müller", [b"b"])}


def planned(place, encoding=None):
    with plan_on_disk(place, encoding) as plan:
        found = {p.id: (p.name, [f.read(99) for f in p.files]) for p in plan.people.values()}
    return found, plan


def listed(tmp_path, text, photos=PHOTOS, encoding=None):
    data = text if isinstance(text, bytes) else text.encode()
    return planned(written(tmp_path, photos | {"staff.csv": data}) / "staff.csv", encoding)


def reordered(text, order):
    rows = (line.split(",") for line in text.splitlines())
    return "".join(",".join(row[n] for n in order) + "\n" for row in rows)


SAVED = {
    "UTF-8": LIST,
    "UTF-8 with a BOM": LIST.encode("utf-8-sig"),
    "Excel's Unicode text": LIST.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 BE without a BOM": LIST.encode("utf-16-be"),
    "UTF-16 LE without a BOM": LIST.encode("utf-16-le"),
    "Windows": LIST.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
    "Macintosh": LIST.replace("\n", "\r").encode("mac-roman"),
    "MS-DOS": LIST.encode("cp850") + b"\x1a",
    "two encodings": LIST.encode().replace("ü".encode(), b"\xfc"),
    "decomposed": unicodedata.normalize("NFD", LIST),
    "sep line": "sep=;\r\n" + LIST.replace(",", ";"),
    "another order": reordered(LIST, (2, 0, 1)),
    "other titles": LIST.replace("id,name,photo", " Employee ID ,FULL_NAME,Photo file"),
    "two name columns": LIST.replace("name", "First name,Surname")
    .replace(" N", ",N", 1)
    .replace(" M", ",M"),
    "extra columns": LIST.replace("\n", ",x,\n").replace("photo,x", "photo,Manager name"),
    "titles and blank rows": "Staff, 2026\n\n" + LIST.replace("\n", "\n,,\n\n"),
    "a repeated header": LIST.replace("\n8", "\nid,name,photo\n8"),
    "no header": LIST.partition("\n")[2],
    "quoted and spaced": '"' + LIST.replace(",", '" , "').replace("\n", '"\n"')[:-1],
    "an id as a formula": LIST.replace("007", '="007"'),
    "backslashes and capitals": LIST.replace("photos/", ".\\Photos\\").replace("jpg", "JPG"),
    "another machine's paths": LIST.replace("photos/", "C:\\Users\\hr\\photos\\"),
    "bare names": LIST.replace("photos/", "").replace(".png", ""),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_list_is_read_however_it_was_saved(tmp_path, text):
    found, plan = listed(tmp_path, text)
    assert (found, plan.refused) == (PEOPLE, [])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zoë"]),
        ("mac-roman", ["Zoë"]),
        ("cp1252", ["Søren Ågård", "François", "Ramón Sánchez", "João"]),
        ("cp1250", ["Łukasz Wiśniewski", "Małgorzata Dąbrowska"]),
        ("cp1250", ["Jiří Dvořák", "Kateřina Černá"]),
        ("cp1251", ["Иван Петров", "Мария Иванова"]),
        ("cp1253", ["Γιώργος Παπαδόπουλος", "Μαρία Νικολάου"]),
        ("cp1254", ["Ayşe Y\u0131lmaz", "Çağla Doğan"]),
        ("gbk", ["王伟", "李娜", "张敏"]),
        ("cp932", ["山田太郎", "佐藤花子"]),
        ("cp949", ["김민준", "이서연", "박지훈"]),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_is_reported(tmp_path, encoding, names):
    text = "id,name,photo\n" + "".join(f"{n},{name},a.jpg\n" for n, name in enumerate(names))
    found, plan = listed(tmp_path, text.encode(encoding))
    assert [name for name, _ in found.values()] == names
    assert names[0].split()[0] in plan.guesses[0]


def test_the_names_of_the_photos_or_the_user_settle_the_code_page(tmp_path):
    text = "name,photo\nRenč,Renč.jpg".encode("cp1250")  # which is Renè in Western Europe
    assert listed(tmp_path / "1", text, {"Renč.jpg": b"a"})[0] == {id_for("Renč"): ("Renč", [b"a"])}
    found, plan = listed(tmp_path / "2", "id,name\na,Renč".encode("cp1250"), encoding="cp1250")
    assert (found, plan.guesses) == ({"a": ("Renč", [b"a"])}, [])


def test_a_list_is_found_in_a_folder_or_a_zip_and_other_photos_are_reported(tmp_path):
    files = PHOTOS | {"Staff.CSV": LIST.encode(), "photos/c.jpg": b"c", "notes.txt": b"a.jpg"}
    wrapped = zipped({f"HR/{name}": data for name, data in files.items()})
    for place in written(tmp_path / "in", files), written(tmp_path, {"a.zip": wrapped}) / "a.zip":
        found, plan = planned(place)
        assert (found, [each.file[-12:] for each in plan.skipped]) == (PEOPLE, ["photos/c.jpg"])


def test_ids_that_were_all_saved_as_decimals_are_whole_numbers(tmp_path):
    assert list(listed(tmp_path, "id,photo\n10.0,a.jpg\n2.00,b.png")[0]) == ["10", "2"]
    assert list(listed(tmp_path, "id,photo\n1.0,a.jpg\n1.1,b.png")[0]) == ["1.0", "1.1"]


def test_another_csv_does_not_stop_the_import_of_a_folder(tmp_path):
    found, _ = planned(written(tmp_path, {"Ada.jpg": b"a", "hours.csv": b"day,hours\n1,8"}))
    assert found["Ada"] == (None, [b"a"])


def test_a_person_may_have_several_rows_several_photos_a_folder_or_no_id(tmp_path):
    (outside := tmp_path / "z.jpg").write_bytes(b"z")
    text = f"id,name,photo\n1,Ada,a.jpg\n1,,b.png;a.jpg\n,王伟,photos\n3,Cy,\n4,Di,{outside}"
    assert listed(tmp_path / "in", text, PHOTOS | {"photos/3.jpg": b"3"})[0] == {
        "1": ("Ada", [b"a", b"b"]),
        id_for("王伟"): ("王伟", [b"3", b"a", b"b"]),
        "3": ("Cy", [b"3"]),
        "4": ("Di", [b"z"]),
    }


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("9,Cy,photos/c.jpg", "photos/c.jpg is not there"),
        ("9,Cy,cy/a.jpg", "cy/a.jpg is not there"),
        ("9,Cy,1.jpg", "may be"),
        ("9,Cy,https://hr.example/c.jpg", "web address"),
        ("9,Young, Cy,a.jpg", "more cells"),
        ("1.23457E+11,Cy,a.jpg", "Format ids as text"),
        (",,a.jpg", "neither an id nor a name"),
        ("9,Cy\x1b[2J,a.jpg", "only text"),
        ("9,Cy,a.jpg\n9,Di,b.png", "Cy and Di both have the id 9"),
    ],
)
def test_a_bad_row_is_refused_by_its_line_and_the_rest_is_read(tmp_path, row, words):
    found, plan = listed(tmp_path, LIST + row, PHOTOS | {"x/1.jpg": b"x", "y/1.jpg": b"y"})
    assert found == PEOPLE
    assert plan.refused[0].file.endswith("staff.csv, line 4")
    assert words in plan.refused[0].reason


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LIST.replace("José", '"José'), "line 2: A quotation mark is never closed"),
        ("a,b,c,d\n1,Ada,a.jpg,x", "has no header"),
        ("Badge no,Staff no,photo\n1,2,a.jpg", "'Badge no' or 'Staff no' may be the id"),
        ("id,name,photo\n", "holds no photos"),
        ("", "no folder, Zip or staff list"),
        (LIST.encode("utf-16")[:-1], "cut off"),
        (b"\xd0\xcf\x11\xe0", "Save it as CSV"),
    ],
)
def test_a_list_that_cannot_be_trusted_is_refused_whole(tmp_path, text, words):
    with pytest.raises(Invalid, match=words):
        listed(tmp_path, text)


NAMES = st.text(st.sampled_from('aé王 ,;\t"\n|'), min_size=1).map(lambda text: f"x{text}x")


@given(st.lists(NAMES, min_size=1), st.sampled_from(",;\t"), st.sampled_from(["\r\n", "\n"]))
def test_what_a_csv_writer_has_written_is_read_back(names, delimiter, line_end):
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=line_end)
    writer.writerows([("id", "name", "photo"), *((n, m, "a.jpg") for n, m in enumerate(names))])
    assert [row.name for row in read_rows(text.getvalue(), "list")] == names


@given(st.sampled_from([b"", b"id,name,photo\n", b"sep=", b"\xff\xfe"]), st.binary())
def test_any_bytes_give_rows_or_a_refusal(start, rest):
    with suppress(Refusal):
        rows = read_rows(Decoder().text(start + rest, "list", tuple), "list")
        assert all(row.line > 0 for row in rows or [])
