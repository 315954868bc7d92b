"""Passive liveness, as apps, receivers and technicians meet it, with the real model."""

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect

from harness import faces
from harness.browser import LAPTOP, go, press, watched_page
from harness.library import Library
from harness.manual import ROOT, Reader
from harness.service import Screen, Service, eventually, limen
from harness.sockets import ending, take, until
from harness.spoofs import dim, far_away, grey, on_a_tablet, woman
from harness.webhook import Webhook
from limen_client import Limen
from pipeline.pictures import to_jpeg
from provisioning.doctor.liveness import check_liveness

CAMERA, MODELS = "/api/device/cameras/door", "/api/device/models"
AMBER = "rgb(255, 194, 102)"
EMPTY = faces.room(size=(300, 300))


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", EMPTY, fps=10)


@pytest.fixture(scope="module")
def hook():
    with Webhook() as hook:
        yield hook


@pytest.fixture(scope="module")
def shared(folder, screen, hook, liveness_model):
    camera = f'[cameras.door]\nurl = "{screen.url}"\nliveness = "passive"\n'
    with Service(folder, settings=camera + hook.section()) as service:
        (service.data / "models").mkdir(exist_ok=True)
        yield service


@pytest.fixture
def service(shared, screen, hook, liveness_model):
    """Loading the model forgets all scores, and enrolling anew forgets attacks."""
    screen.show(EMPTY)
    with shared.socket("/api/cameras/door/vca?subscribe=detect") as events:
        until(events, lambda event: not event["detects"])
    shared.http.delete("/api/persons")
    shared.enrol("p1", faces.subject_jpeg(), "front")
    configure(shared, liveness="passive")
    install(shared, liveness_model.read_bytes())
    eventually(lambda: shared.http.get("/api/device").json()["receivers"][0]["waiting"] == 0)
    hook.taken.clear()
    return shared


def install(service, content):
    (partial := service.data / "partial").write_bytes(content)
    partial.replace(service.data / "models/liveness.tflite")
    return service.http.post(MODELS).json()


def configure(service, **settings):
    service.http.patch(CAMERA, json=settings).raise_for_status()


def verify(service, query="", subscribe=""):
    return service.socket(f"/api/cameras/door/verify?person_id=p1&subscribe={subscribe}&{query}")


def doctor(service):
    with Limen(service.url, service.token) as client:
        cameras = client.request("GET", "/api/device/cameras").json()
        return {each.check: each.status for each in check_liveness(client, cameras)}


def liveness_of(service, scene):
    (face,) = service.analyse(to_jpeg(scene, 95), operation="liveness")
    assert face.keys() == {"liveness"}
    return face["liveness"]


def test_photo_analysis_gives_a_score_or_a_reason(service):
    live, shown = liveness_of(service, woman()), liveness_of(service, on_a_tablet(woman()))
    assert (live["live"], shown["live"]) == (True, False)
    assert live["score"] > 0.9 > 0.3 > shown["score"]
    for reason, change in {"grey": grey, "dark": dim, "small": far_away}.items():
        assert liveness_of(service, change(woman())) == {"live": False, "reason": reason}
    assert "liveness" not in service.analyse(to_jpeg(woman()))[0]


@pytest.mark.parametrize(("rule", "asked"), [("passive", "false"), (False, "passive")])
def test_a_live_person_is_verified_without_prompts(service, screen, hook, rule, asked):
    configure(service, liveness=rule)
    screen.show(woman())
    with verify(service, f"liveness={asked}") as connection:
        assert take(connection, 1)[0]["verified"]["liveness"]["live"] is True
    (verified,) = eventually(lambda: hook.events("verified"))
    assert (verified["liveness"], verified["live"]) == ("passive", True)
    (identified,) = eventually(lambda: hook.events("identified"))
    assert identified.get("live") is (True if rule else None)


@pytest.mark.parametrize(
    ("rule", "asked"), [("passive", "false"), (False, "passive"), (True, "false")]
)
def test_a_screen_is_refused_and_reported_once(service, screen, hook, rule, asked):
    configure(service, liveness=rule)
    screen.show(on_a_tablet(woman()))
    for _ in range(2):
        with verify(service, f"liveness={asked}", "detect") as connection:
            refusal = until(connection, lambda message: "liveness" in message)
            eventually(lambda: hook.events("spoof_refused"))
            later = take(connection, 8)
        assert refusal["liveness"]["live"] is False
        assert ("challenge" in refusal) == (rule is True)
        assert not any("verified" in each or "challenge" in each for each in later)
    (event,) = hook.events("spoof_refused")
    assert (event["claimed"], event["live"], event.get("person")) == ("p1", False, None)
    assert not hook.events("verified")
    if rule == "passive":
        assert [each["live"] for each in hook.events("identified")] == [False]

    library = Library(service)
    (image,) = eventually(lambda: library.images(tags="spoof"))
    assert (image["id"], image["source"], image["person"]) == (f"${event['id']}", "spoof", "p1")
    pixels = cv2.imdecode(np.frombuffer(library.pixels(image), np.uint8), cv2.IMREAD_GRAYSCALE)
    assert np.ptp(pixels[90:140, 120:170]) < 6, "The face is covered"


def test_someone_who_walks_up_is_announced_again_once_they_are_live(service, screen, hook):
    with service.socket("/api/cameras/door/vca?subscribe=identification") as events:
        for scene, wanted in ((far_away(woman()), "small"), (woman(), None)):
            screen.show(scene)
            until(
                events,
                lambda message, wanted=wanted: any(
                    each["liveness"].get("reason") == wanted
                    for each in message["identifications"].values()
                ),
            )
    eventually(lambda: len(hook.events("identified")) == 2)
    said = [(each["live"], each.get("liveness_reason")) for each in hook.events("identified")]
    assert said == [(False, "small"), (True, None)]


def test_only_a_challenge_without_the_passive_rule_takes_a_face_without_colour(service, screen):
    screen.show(grey(woman()))
    for asked in ("false", "true"):
        with verify(service, f"liveness={asked}", "detect") as connection:
            refusal = until(connection, lambda message: "liveness" in message)
            assert refusal["liveness"] == {"live": False, "reason": "grey"}
            assert all(not {"verified", "challenge"} & m.keys() for m in take(connection, 6))
    configure(service, liveness=False)
    with verify(service, "liveness=true") as connection:
        until(connection, lambda message: message["challenge"]["step"] == 2)


def test_a_refused_screen_does_not_reach_the_challenge_by_losing_its_colour(service, screen):
    configure(service, liveness=True)
    screen.show(on_a_tablet(woman()))
    with verify(service, subscribe="detect") as connection:
        until(connection, lambda message: "liveness" in message)
        screen.show(grey(on_a_tablet(woman())))
        assert not any("challenge" in each for each in take(connection, 15))


def test_the_passive_rule_reaches_an_open_verification(service, screen):
    configure(service, liveness=False)
    with verify(service, subscribe="detect") as connection:
        take(connection, 1)
        limen("camera", "set", "door", "--passive-liveness", *service.flags, check=True)
        screen.show(on_a_tablet(woman()))
        assert "liveness" in until(connection, lambda m: "liveness" in m or "verified" in m)


def test_without_the_model_nobody_is_live(service, screen, hook):
    assert doctor(service) == {"model liveness": "ok", "liveness door": "ok"}
    with verify(service, subscribe="detect") as connection:
        take(connection, 1)
        service.http.delete(f"{MODELS}/liveness").raise_for_status()
        assert ending(connection)[0] == 4004
    with verify(service) as connection:
        assert "limen model add" in ending(connection)[1]
    assert liveness_of(service, woman()) == {"live": False, "reason": "noModel"}
    screen.show(woman())
    (event,) = eventually(lambda: hook.events("identified"))
    assert (event["live"], event["liveness_reason"]) == (False, "noModel")
    assert doctor(service) == {"liveness door": "failed"}
    configure(service, liveness=False)
    assert doctor(service) == {"liveness door": "warning"}


def test_a_damaged_model_stops_liveness_checks_and_nothing_else(service, screen, liveness_model):
    content = bytearray(liveness_model.read_bytes())
    content[100_000] ^= 1
    assert "is damaged" in install(service, content)[0]["problem"]
    assert doctor(service) == {"model liveness": "failed", "liveness door": "failed"}
    configure(service, liveness=False)
    screen.show(woman())
    for asked in ("passive", "true"):
        with verify(service, f"liveness={asked}") as connection:
            assert ending(connection)[0] == 4004
    with verify(service) as connection:
        assert "verified" in take(connection, 1)[0]


def test_a_new_vision_process_gets_the_model_and_the_rule(service, screen, hook):
    service.children("vision")[0].kill()
    screen.show(woman())
    assert eventually(lambda: hook.events("identified"))[0]["live"] is True


def test_another_word_for_the_rule_is_refused_by_name(service):
    answer = service.http.patch(CAMERA, json={"liveness": "active"})
    assert answer.status_code == 400
    assert 'liveness must be true, false or "passive"' in answer.text


def test_the_page_of_the_manual_prints_the_real_answers(service, screen, folder, needs):
    needs("curl")
    configure(service, liveness=False)
    (folder / "visitor.jpg").write_bytes(to_jpeg(woman(), 95))
    screen.show(woman())
    Reader(service, folder).follow((ROOT / "docs/liveness.md").read_text())


def test_the_console_sets_the_rule_tries_it_and_shows_the_attack(service, screen, browser):
    configure(service, liveness=False)
    with watched_page(browser, service.url, **LAPTOP) as page:
        page.goto(f"/#token={service.token}")
        press(page, "Edit")
        page.get_by_label("Liveness").select_option("passive")
        press(page, "Save")
        screen.show(on_a_tablet(woman()))
        expect(page.locator(".box.doubted")).to_contain_text("Looks like a photo or a screen")
        assert service.http.get(CAMERA).json()["settings"]["liveness"] == "passive"
        eventually(lambda: Library(service).images(tags="spoof"))
        go(page, "History")
        expect(page.locator(".badge", has_text="Photo or screen").first).to_be_visible()

        configure(service, liveness=False)
        page.goto("/#/people/p1")
        press(page, "Verify")
        page.get_by_label("Liveness").select_option("passive")
        press(page, "Start")
        expect(page.locator(".prompt")).to_contain_text("Looks like a photo or a screen")
        expect(page.locator("dialog .box.known")).to_have_css("border-color", AMBER)
