"""Importing people in the console, in Chromium."""

import zipfile

import pytest
from playwright.sync_api import expect

from appliance.persons.ids import id_for, photo_id_for
from harness import faces
from harness.browser import LAPTOP, MARKUP, go, press, watched_page
from harness.imports import image_of, saved, written, zipped
from harness.service import people_on


@pytest.fixture
def page(browser, empty_service):
    with watched_page(browser, empty_service.url, **LAPTOP) as page:
        page.goto(f"/#token={empty_service.token}")
        go(page, "People")
        expect(page.get_by_text("Nobody is enrolled yet")).to_be_visible()
        yield page
        assert page.locator("img[src=x]").count() == 0


def choose(page, name, data):
    chosen = {"name": name, "mimeType": "application/octet-stream", "buffer": data}
    page.locator("input[type=file]").set_input_files(chosen)


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED])
def test_a_zip_with_a_staff_list_is_imported_once(page, empty_service, method):
    heic = saved(image_of(faces.orl(1)), "HEIF")
    text = f"id;name;photo\n1;José Núñez;p\\a.heic\n2;{MARKUP};p\\b.jpg\n3;Cy;p\\c.jpg"
    files = {
        "hr/l.csv": text.encode("cp1252"),
        "hr/p/a.heic": heic,
        "hr/p/b.jpg": faces.orl_jpeg(2),
    }
    for counts in "2 added, 0 there already", "0 added, 2 there already":
        choose(page, "staff.zip", zipped(files, method=method))
        expect(page.locator("dialog")).to_contain_text("José, Núñez")
        press(page, "Yes, import")
        expect(page.get_by_text(f"Photos: {counts}")).to_be_visible()
    expect(page.locator(".outcomes li").last).to_contain_text("line 4Refused The photo p\\c.jpg")
    expect(page.locator(".tile strong")).to_have_text(["José Núñez", MARKUP])
    assert people_on(empty_service)["1"] == [photo_id_for(heic)]


def test_a_dropped_folder_is_checked_and_the_operator_decides(page, empty_service, tmp_path):
    files = {"王伟/1.jpg": faces.orl_jpeg(1), "train/1.jpg": faces.orl_jpeg(3)}
    files |= {"Ada.jpg": faces.orl_jpeg(2), "Bo.jpg": faces.orl_jpeg(2, 2)}
    folder = written(tmp_path / "faces", files)
    box = page.locator(".drop").bounding_box()
    drag = {"items": [], "files": [str(folder)], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for step in "dragEnter", "dragOver", "drop":
        event = {"type": step, "x": box["x"] + 20, "y": box["y"] + 20, "data": drag}
        session.send("Input.dispatchDragEvent", event)
    expect(page.locator("dialog h3")).to_have_text(["Ada", "Bo"])
    press(page, "Cancel")
    expect(page.get_by_text("Photos: 0 added")).to_be_visible()
    assert people_on(empty_service) == {}

    with page.expect_file_chooser() as chooser:
        press(page, "Import a folder")
    chooser.value.set_files(folder)
    page.get_by_label("Enrol as Ada anyway").check()
    press(page, "Continue")
    outcomes = ["Ada.jpgEnrolled", "1.jpgEnrolled", "trainSkipped", "Bo.jpgLeft out"]
    expect(page.locator(".outcomes li")).to_contain_text(outcomes)
    assert list(people_on(empty_service)) == ["Ada", id_for("王伟")]


def test_a_damaged_zip_or_member_is_refused_with_the_cause(page, empty_service):
    data = zipped({"Ada.jpg": faces.orl_jpeg(1), "Bo.jpg": faces.orl_jpeg(2)})
    choose(page, "p.zip", data[:-40])
    expect(page.locator(".notice")).to_contain_text("p.zip is not a Zip, or is cut off")
    choose(page, "p.zip", data[:900] + bytes(8) + data[908:])
    expect(page.locator(".outcomes li")).to_contain_text(["Bo.jpgEnrolled", "The Zip is damaged"])
    assert list(people_on(empty_service)) == ["Bo"]
