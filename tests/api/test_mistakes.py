"""Photos under the wrong id, with real faces: warnings, checks, the scan and the console."""

import io
import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from PIL import Image
from playwright.sync_api import expect

from harness import faces
from harness.browser import LAPTOP, MARKUP, go, press, watched_page
from harness.service import people_on
from limen_client import Limen, Refused
from pipeline.pictures import to_jpeg
from provisioning.doctor.mistakes import check_enrolment

pytestmark = pytest.mark.alone  # Templates are compared at a low priority.

CHECKS, SCAN = "/api/device/enrolment-checks", "/api/device/enrolment-scan"
ADA, BEN, CY, DI, ED, FAY = 1, 2, 3, 5, 8, 10  # people of ORL


@pytest.fixture
def service(empty_service):
    empty_service.enrol("ada", faces.orl_jpeg(ADA))
    empty_service.enrol("ben", faces.orl_jpeg(BEN))
    return empty_service


@pytest.fixture
def client(service):
    with Limen(service.url, service.token) as client:
        yield client


@pytest.fixture
def check(service):
    path = f"{CHECKS}/{service.http.post(CHECKS).json()['id']}"
    yield path
    service.http.delete(path)


def offer(service, check, person, label, data):
    query = {"person": person, "label": label}
    return service.http.post(f"{check}/photos", params=query, content=data)


def kinds(photo):
    return [(each.kind, each.person_id) for each in photo.warnings or ()]


@pytest.mark.parametrize("route", ["/api/persons/ada/photos", "/api/device/persons/ada/photos"])
def test_a_doubtful_photo_is_stored_with_warnings_unless_it_is_to_be_refused(service, route):
    refused = service.http.post(f"{route}?onWarning=refuse", content=faces.orl_jpeg(BEN, 2))
    assert refused.status_code == 409
    assert re.fullmatch('Possible mistake: .*unlike.*"ben".', refused.text)
    assert people_on(service)["ada"] == ["1"]

    good = service.http.post(f"{route}?onWarning=refuse", content=faces.orl_jpeg(ADA, 2))
    assert set(good.json()) == {"id", "creationTime", "autoSampled"}
    stored = service.http.post(route, content=faces.orl_jpeg(BEN, 2))
    assert stored.status_code == 201
    unlike, same = stored.json()["warnings"]
    assert (unlike["kind"], same["kind"], same["personId"]) == (
        "unlikeOthers",
        "sameAsOther",
        "ben",
    )
    assert unlike["score"] < 0.3 < 0.5 < same["score"]
    assert len(people_on(service)["ada"]) == 3
    assert service.http.post(f"{route}?onWarning=ask", content=b"").status_code == 400


def test_the_client_gives_each_warning_alone(client):
    assert kinds(client.add_photo("ada", faces.orl_jpeg(CY))) == [("unlikeOthers", None)]
    client.add_person("new")
    with pytest.raises(Refused, match='"ben"'):
        client.add_photo("new", faces.orl_jpeg(BEN, 2), on_warning="refuse")
    assert kinds(client.add_photo("new", faces.orl_jpeg(BEN, 2))) == [("sameAsOther", "ben")]


def test_a_deleted_person_is_named_in_no_warning(client):
    client.delete_person("ben")
    client.add_person("new")
    assert kinds(client.add_photo("new", faces.orl_jpeg(BEN))) == []


def test_of_uploads_of_one_face_at_the_same_moment_only_one_is_stored(service):
    def upload(person):
        route = f"/api/persons/{person}/photos?onWarning=refuse"
        return service.http.post(route, content=faces.orl_jpeg(CY)).status_code

    people = [service.http.post("/api/persons").json()["id"] for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(upload, people)) == [201, 409, 409, 409]


def test_a_batch_is_judged_within_itself_and_against_the_enrolled(service, check):
    folders = {
        "ada": [(ADA, 2), (FAY, 1)],
        "ben2": [(BEN, 2)],
        "cy": [(CY, 1), (CY, 2), (DI, 3)],
        "di": [(DI, 1)],
        "train": [(11, 1), (13, 1), (14, 1), (17, 1)],
        "ed": [(ED, 1)],
        "ed2": [(ED, 2)],
    }
    before = people_on(service)
    for person, shots in folders.items():
        for number, shot in enumerate(shots):
            answer = offer(service, check, person, f"{person}/王 {number}", faces.orl_jpeg(*shot))
            assert answer.status_code == 204, answer.text
    found = service.http.get(check).json()["mistakes"]
    assert [(m["personId"], m["kind"], m["labels"], m.get("otherId")) for m in found] == [
        ("ada", "unlikeOthers", ["ada/王 1"], None),
        ("ben2", "sameAsOther", ["ben2/王 0"], "ben"),
        ("cy", "unlikeOthers", ["cy/王 2"], "di"),
        ("ed", "sameAsOther", ["ed/王 0"], "ed2"),
        ("ed2", "sameAsOther", ["ed2/王 0"], "ed"),
        ("train", "severalPeople", [f"train/王 {n}" for n in range(4)], None),
    ]
    assert all(f'"{m["otherId"]}"' in m["message"] for m in found if "otherId" in m)
    assert people_on(service) == before


def test_a_check_takes_and_refuses_what_enrolment_does(service, check):
    Image.fromarray(faces.orl(CY)).save(png := io.BytesIO(), "PNG")
    assert offer(service, check, "cy", "a", png.getvalue()).status_code == 204
    for data in (b"", b"text", png.getvalue()[:200], to_jpeg(faces.room())):
        checked = offer(service, check, "ada", "a", data)
        enrolled = service.http.post("/api/device/persons/ada/photos", content=data)
        assert (checked.status_code, checked.text) == (enrolled.status_code, enrolled.text)
        assert checked.is_client_error
    for person, label in (("José", "a"), ("", "a"), ("cy", "a" * 1001)):
        assert offer(service, check, person, label, faces.orl_jpeg(CY)).status_code == 400


def test_an_ended_check_is_gone(service, check):
    assert service.http.get(check).json() == {"mistakes": []}
    assert service.http.delete(check).status_code == 204
    assert service.http.get(check).status_code == 404
    assert offer(service, check, "cy", "a", faces.orl_jpeg(CY)).status_code == 404


def plant(service):
    service.enrol("ada", faces.orl_jpeg(ADA, 2), "2")
    service.enrol("ada", faces.orl_jpeg(CY), "stranger")
    service.enrol(MARKUP, faces.orl_jpeg(BEN, 2))
    service.enrol("train", faces.orl_jpeg(DI))
    service.enrol("train", faces.orl_jpeg(ED), "2")


def test_the_doctor_lists_the_mistakes_among_the_enrolled(service, client):
    assert [each.status for each in check_enrolment(client)] == ["ok"]
    plant(service)
    assert not service.http.get(SCAN).json()["current"]
    found = {each.check: each for each in check_enrolment(client)}
    assert set(found) == {"person ada", f"person {MARKUP}", "person train"}
    assert {each.status for each in found.values()} == {"warning"}
    assert found["person ada"].detail.endswith("Photos: stranger")
    assert '"ben"' in found[f"person {MARKUP}"].detail
    assert "several people" in found["person train"].detail

    # Without a new scan, the list has already lost what is deleted.
    client.delete_person("ben")
    client.delete_photo("train", "2")
    left = service.http.get(SCAN).json()
    assert [(each["personId"], each["photoIds"]) for each in left["mistakes"]] == [
        ("ada", ["stranger"])
    ]
    assert "ben" not in json.dumps(left)


@pytest.fixture
def page(browser, service):
    with watched_page(browser, service.url, **LAPTOP) as page:
        page.goto(f"/#token={service.token}")
        go(page, "People")
        yield page


def test_the_console_asks_before_it_adds_a_doubtful_photo(page, service):
    page.get_by_role("link", name="ada").click()
    expect(page.get_by_role("button", name="Photo booth")).to_be_visible()
    file = {"name": "b.jpg", "mimeType": "image/jpeg", "buffer": faces.orl_jpeg(BEN, 2)}
    for answer, outcome, count in (("Leave it out", "Left out", 1), ("anyway", "Enrolled", 2)):
        page.locator("input[type=file]").set_input_files(file)
        expect(page.get_by_role("dialog")).to_contain_text('"ben"')
        page.get_by_role("button", name=answer).click()
        expect(page.locator(".outcomes")).to_contain_text(outcome)
        assert len(people_on(service)["ada"]) == count


def test_the_console_shows_the_cases_side_by_side_and_fixes_them(page, service):
    plant(service)
    press(page, "Check for mistakes")
    cases = page.locator("dialog .card")
    expect(page.get_by_text("3 cases to look at")).to_be_visible()
    expect(cases).to_have_count(3)
    for case in cases.all():
        case.scroll_into_view_if_needed()
        expect(case.locator("img")).to_have_count(2)
        for image in case.locator("img").all():
            expect(image).to_have_js_property("naturalWidth", 92)
    for left, fix in ((2, "Delete photo stranger of"), (1, "Delete <img"), (0, "photo 2 of train")):
        page.get_by_role("button", name=fix).click()
        press(page, "Delete")
        expect(cases).to_have_count(left)
    expect(page.get_by_role("dialog")).to_contain_text("No mistakes were found.")
    assert people_on(service) == {"ada": ["1", "2"], "ben": ["1"], "train": ["1"]}
