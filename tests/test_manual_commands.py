"""Checks that the commands print what the technician's pages show, apart from numbers and paths."""

import getpass
import re
from pathlib import Path

from harness import faces
from harness.imports import image_of, saved, written
from harness.service import Screen, Service, limen
from pipeline.pictures import to_jpeg
from provisioning.install.certificate import make_certificate

DOCS = Path(__file__).parent.parent / "docs"
TLS = 'tls = { certificate = "certificate.pem", key = "key.pem", listen = "127.0.0.1:0" }'
# What differs between machines. A busy one also gets warnings, each with a remedy.
VARYING = {
    r"^ +-> .*\n": "",
    r"^warning ": "ok      ",
    r"(?<=[ :])/[\w./-]+\w": "PATH",
    r"\d+([.,]\d+)*": "N",
    r"(?<=N:N) \S+$": " ZONE",
    rf"private to (limen|{getpass.getuser()})$": "private to USER",
}


def shown(page, command):
    text = (DOCS / page).read_text()
    return general(re.search(rf"\$ sudo limen {command}\n(.*?)```", text, re.DOTALL)[1])


def general(output):
    for pattern, replacement in VARYING.items():
        output = re.sub(pattern, replacement, output, flags=re.MULTILINE)
    return output


def test_enroll_doctor_and_status_print_what_the_installation_page_shows(tmp_path):
    (tmp_path / "people/p1").mkdir(parents=True)
    files = dict(zip(("certificate.pem", "key.pem"), make_certificate([]), strict=True)) | {
        "people/p1/1.jpg": faces.orl_jpeg(1),
        "people/p1/2.jpg": faces.orl_jpeg(1, 2),
        "people/p2.jpg": faces.orl_jpeg(2),
        "people/p3.jpg": to_jpeg(faces.enlarged(faces.subject(), 0.33)),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    screen = Screen(tmp_path / "door.jpg", faces.visitor(1))
    with Service(tmp_path, {"door": screen.url}, TLS) as service:
        # The doctor waits for the camera, so that the status finds it running.
        for command, *more in (["enroll people/"], ["doctor", "--snapshots", tmp_path], ["status"]):
            printed = limen(*command.split(), *more, *service.flags, cwd=tmp_path).stdout
            assert general(printed) == shown("installation.md", command)


def test_enroll_prints_what_the_page_of_imports_shows(empty_service, tmp_path):
    files = {
        "Ada/1.jpg": faces.orl_jpeg(1),
        "Ada/2.heic": saved(image_of(faces.orl(1, 2)), "HEIF"),
        "José.png": saved(image_of(faces.orl(2)), "PNG"),
        "p3.jpg": to_jpeg(faces.enlarged(faces.subject(), 0.33)),
    }
    written(tmp_path / "people", files)
    for command in "enroll people/ --dry-run", "enroll people/":
        printed = limen(*command.split(), *empty_service.flags, cwd=tmp_path).stdout
        assert general(printed) == shown("importing.md", command)


def test_a_misspelt_key_gets_the_error_that_the_settings_page_shows(tmp_path):
    example = re.search("```toml\n(.*?)```", (DOCS / "settings.md").read_text(), re.DOTALL)[1]
    (file := tmp_path / "limen.toml").write_text(example.replace("rotation", "rotaton"))
    checked = limen("config", "check", file)
    assert checked.returncode == 78
    assert general(checked.stderr) == shown("settings.md", "config check")
