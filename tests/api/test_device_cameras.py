import json

import pytest

from harness import faces
from harness.service import Screen, Service, eventually, limen
from harness.sockets import ending, take, until
from harness.synthetic_heads import solid_head

PATH = "/api/device/cameras"


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", faces.visitor(1))


def has_a_ring(process):
    return any("memfd:limen" in each.path for each in process.memory_maps())


def test_a_camera_is_added_changed_paused_and_removed_under_its_clients(plain_service, screen):
    http = plain_service.http
    assert http.put(f"{PATH}/a%2Fb", json={"url": screen.url}).status_code == 201
    with plain_service.socket("/api/cameras/a%2Fb/vca", max_queue=None) as events:
        assert take(events, 1)[0]["frame"]["meta"] == {"width": 480, "height": 270}
        (vision,) = plain_service.children("vision")
        assert has_a_ring(vision)
        assert "a/b" in http.get("/metrics").text
        assert (
            http.patch(f"{PATH}/a%2Fb", json={"rotation": 90}).json()["settings"]["url"]
            == screen.url
        )
        until(
            events,
            lambda event: event.get("frame", {}).get("meta") == {"width": 270, "height": 480},
        )

        assert plain_service.children("capture")
        http.patch(f"{PATH}/a%2Fb", json={"active": False})
        assert http.get("/api/cameras/a%2Fb").json() == {
            "id": "a/b",
            "active": False,
            "running": False,
        }
        eventually(lambda: not plain_service.children("capture"))
        assert (
            http.put(f"{PATH}/a%2Fb", json={"url": screen.url, "size": "240x240"}).status_code
            == 200
        )
        until(events, lambda event: event.get("frame", {}).get("meta", {}).get("width") == 240)

        assert http.delete(f"{PATH}/a%2Fb").status_code == 204
        assert ending(events) == (4001, "Unknown camera: a/b")
    assert (http.get("/api/cameras").json(), http.delete(f"{PATH}/a%2Fb").status_code) == ([], 404)
    assert "a/b" not in http.get("/metrics").text
    assert plain_service.children() == [vision]
    eventually(lambda: not has_a_ring(vision))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "missing required field `url`"),
        ({"url": "ftp://u:secret@h"}, "must start with"),
        ({"url": "replay:a", "rotation": 45}, "0, 90, 180 or 270"),
        ({"url": "replay:a", "fsp": 5}, "unknown setting fsp"),
        ({"url": "rtsp://u:***@127.0.0.1/"}, "Send the real one"),
        ([], "Expected `object`"),
    ],
)
def test_a_bad_camera_is_refused_with_its_cause(plain_service, body, cause):
    answer = plain_service.http.put(f"{PATH}/bad", json=body)
    assert (answer.status_code, cause in answer.text, "secret" in answer.text) == (400, True, False)


def test_cameras_have_a_limit(plain_service):
    body = {"url": "replay:a", "active": False}
    statuses = [plain_service.http.put(f"{PATH}/{n}", json=body).status_code for n in range(17)]
    assert statuses == [201] * 16 + [409]
    for number in range(16):
        plain_service.http.delete(f"{PATH}/{number}")


def test_left_stays_the_persons_own_on_a_mirrored_camera(plain_service, tmp_path):
    turned = Screen(tmp_path / "c.bmp", solid_head(faces.subject())(1, 0))
    plain_service.http.put(f"{PATH}/m", json={"url": turned.url, "mirror": True})
    with plain_service.socket("/api/cameras/m/photobooth") as booth:
        (face,) = until(booth, lambda message: message.get("detects"))["detects"].values()
    plain_service.http.delete(f"{PATH}/m")
    assert face["headPose"] == "leftwardTurn"


def test_changes_last_until_the_file_says_something_new_of_that_camera(tmp_path):
    def file(**urls):
        return "\n".join(
            f'cameras.{name} = {{url = "{url}", active = false}}' for name, url in urls.items()
        )

    def urls():
        return {each["id"]: each["settings"]["url"] for each in service.http.get(PATH).json()}

    secret = "rtsp://u:secret@127.0.0.1/a"
    with Service(tmp_path, settings=file(a="replay:/a", b="replay:/b", c="replay:/c")) as service:
        service.http.put(f"{PATH}/new", json={"url": secret, "active": False})
        shown = service.http.get(f"{PATH}/new").json()["settings"]
        assert service.http.put(f"{PATH}/new", json=shown | {"fps": 5}).status_code == 200
        for name in "ab":
            service.http.patch(f"{PATH}/{name}", json={"url": "replay:/changed"})
        service.http.delete(f"{PATH}/c")
        service.stop()
        service.config.write_text(file(a="replay:/a", b="replay:/edited", c="replay:/c"))
        service.start()
        assert urls() == {"a": "replay:/changed", "b": "replay:/edited", "new": shown["url"]}
    assert secret.encode() in (service.data / "limen.db").read_bytes()


def test_the_camera_command_works_with_the_service_running_or_stopped(tmp_path, screen):
    def camera(*arguments, **options):
        return limen("camera", *arguments, *service.flags, **options)

    service = Service(tmp_path)
    assert "running, 270x480 at" in camera("add", "door", screen.url, "--rotation", 90).stdout
    with service:
        assert "already" in camera("add", "door", screen.url).stderr
        assert "running, 480x270 at" in camera("set", "door", "--rotation", 0, "--liveness").stdout
        assert (
            "does not exist"
            in camera("add", "gate", "-", input="replay:gone.mp4\n", start_new_session=True).stdout
        )
        assert camera("pause", "door").stdout.endswith("paused\n")
        assert "running" in camera("resume", "door").stdout
        assert camera("remove", "gate").returncode == 0
        assert "Unknown camera: gate" in camera("pause", "gate").stderr
        assert "secret" not in camera("add", "x", "y", "rtsp://u:secret@h/").stderr
    (listed,) = json.loads(camera("list", "--json").stdout)
    assert (listed["id"], listed["settings"]["liveness"]) == ("door", True)
