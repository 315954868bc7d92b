"""One image, several devices."""

import json
import re

import pytest

from harness.package import PackagedDevice
from limen_client import Refused

SITE = """\
name = "Back door"
cameras.door.url = "replay:/srv/door.jpg?fps=5"
mqtt = {{ host = "127.0.0.1", username = "door", password = "a-broker-secret" }}
fleet.follow.doors = "{key}"
"""


def label_of(device):
    text = device.path("/boot/firmware/limen-device.txt").read_text()
    return dict(re.findall(r"^  (\w[\w ]+): +(.+)$", text, re.M))


def start_clones(new_device, image, count):
    for _ in range(count):
        clone = new_device(image)
        clone.path("/boot/firmware/limen.toml").write_text(SITE.format(key="ab" * 32))
        clone.boot()
        clone.running_version()
        clone.token = label_of(clone)["Admin token"]
        yield clone


def test_each_clone_of_an_image_makes_its_own_keys_and_takes_its_settings(
    new_device, deb, tmp_path
):
    with PackagedDevice(tmp_path / "image", "trixie") as image:
        image.path("/boot/firmware").mkdir()
        image.show_a_visitor()
        assert "ready to be cloned" in image.install(deb)  # in a chroot, as the manual says
        assert (
            image.run("find /etc/limen /var/lib/limen -type f -size +0") == "/etc/limen/limen.toml"
        )
    one, two = start_clones(new_device, image, 2)
    image.disk.unlink()

    labels = label_of(one), label_of(two)
    for part in ("Id", "Fleet key", "Certificate", "Admin token"):
        assert labels[0][part] != labels[1][part]
    assert one.run("limen fleet key") == labels[0]["Fleet key"]
    state = json.loads(one.run("limen status --json"))
    assert (state["id"], state["name"]) == (labels[0]["Id"], "Back door")
    assert [camera["id"] for camera in state["cameras"]] == ["door"]
    assert json.loads(one.run("limen config check --json 2>/dev/null"))["fleet"]["follow"]
    assert one.run("grep -rl a-broker-secret /boot /etc /var/log") == "/etc/limen/limen.toml"
    with one.client(two.token) as other, pytest.raises(Refused, check=lambda e: e.status == 401):
        other.persons()

    with one.client() as limen:
        limen.create_token("installer", "admin")
        limen.revoke_token("first-use")
    one.cut_power()
    one.boot()
    one.running_version()
    assert label_of(one) == {k: v for k, v in labels[0].items() if one.token not in v}


def test_a_device_that_was_in_use_becomes_an_image_by_a_reset(device, new_device):
    device.path("/boot/firmware").mkdir()
    device.run("systemctl start limen-backup.service")
    key, certificate = device.run("limen fleet key"), device.run("cat /etc/limen/tls/*")
    assert (device.attempt("limen reset").returncode, device.keeps_the_door()) == (1, True)
    assert "limen reset" in device.attempt("limen install --image").stdout
    device.run("limen reset --yes")
    assert device.run("find /var/lib/limen /var/backups/limen /etc/limen/tls -type f") == ""
    device.shut_down()
    device.run("sync --file-system /")

    (clone,) = start_clones(new_device, device, 1)
    assert label_of(clone)["Fleet key"] != key
    assert clone.run("cat /etc/limen/tls/*") != certificate
    with clone.client() as limen:
        assert limen.persons() == []
    with (
        clone.client(device.token) as earlier,
        pytest.raises(Refused, check=lambda e: e.status == 401),
    ):
        earlier.persons()
