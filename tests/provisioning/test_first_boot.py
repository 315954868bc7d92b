"""What a clone does with its boot partition. tests/package boots real ones."""

import re
import tomllib

import pytest

from harness.service import limen

SITE = """name = "Porte d'entrée"
cameras.door.url = "rtsp://admin:camera-secret@127.0.0.1/main"
install.admin_token = "token-secret-0123456789-0123456789"
mqtt.password = "broker-secret"
"""


@pytest.fixture
def root(tmp_path, needs):
    needs("systemd-sysusers", root=True)
    (shared := tmp_path / "all.toml").write_text('mqtt = { host = "127.0.0.1", username = "u" }')
    limen("install", "--image", "--root", tmp_path / "root", "--unattended", shared, check=True)
    (tmp_path / "root/boot/firmware").mkdir(parents=True)
    return tmp_path / "root"


def boot(root):
    status = limen("first-boot", "--root", root).returncode
    return status, (root / "boot/firmware/limen-device.txt").read_text()


def tokens(root):
    return limen("token", "list", "--data", root / "var/lib/limen").stdout.split()[3::4]


def test_settings_are_laid_over_the_images_and_their_secrets_are_removed(root):
    assert not list(root.glob("etc/limen/tls/*")) + list(root.glob("var/lib/limen/*"))
    given = root / "boot/firmware/Limen.toml.txt"
    given.write_text(SITE.replace("\n", "\r\n"), "utf-16")
    status, label = boot(root)
    settings = tomllib.loads((root / "etc/limen/limen.toml").read_text())
    assert settings["mqtt"] == {"host": "127.0.0.1", "username": "u", "password": "broker-secret"}
    assert (status, label.splitlines()[0], tokens(root)) == (0, "Porte d'entrée", ["admin"])
    assert not re.search(r"\w-secret", given.read_text() + label)
    assert "#   cameras.door.url\n" in given.read_text()

    written = {path: path.lstat().st_mtime_ns for path in root.rglob("*")}
    assert boot(root) == (0, label)
    assert {path: path.lstat().st_mtime_ns for path in root.rglob("*")} == written


@pytest.mark.parametrize(
    ("text", "cause"),
    [("nmae = 'Door'", "did you mean name"), ("mqtt.ca = 'absent.pem'", "absent.pem")],
)
def test_a_mistake_is_named_and_kept_and_the_device_can_still_be_claimed(root, text, cause):
    (given := root / "boot/firmware/limen.toml").write_text(text)
    status, label = boot(root)
    assert (status, cause in label, given.read_text()) == (78, True, text)
    link = re.search(r"#token=\S+", label)[0]

    given.write_text("name = 'Door'")
    status, label = boot(root)
    assert (status, link in label, "NOT" in label) == (0, True, False)
    assert label.startswith("Door\n")


def test_a_first_boot_that_was_cut_off_is_finished_by_the_next(root):
    _, lost = boot(root)
    for path in ("boot/firmware/limen-device.txt", "etc/limen/tls/certificate.pem"):
        (root / path).unlink()
    (root / "etc/limen/first-boot").touch()
    status, label = boot(root)
    assert re.search(r"#token=\S+", label)[0] not in lost
    assert (status, "SHA-256" in label, tokens(root)) == (0, True, ["first-use"])


def test_an_image_takes_no_token_that_its_clones_would_share(root, tmp_path):
    (tmp_path / "all.toml").write_text(f"install.admin_token = '{'x' * 24}'")
    done = limen("install", "--image", "--root", root, "--unattended", tmp_path / "all.toml")
    assert (done.returncode, "would share" in done.stderr) == (78, True)
