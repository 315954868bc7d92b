import json
import re
import ssl
import subprocess
import sys
import tomllib
from pathlib import Path

import httpx
import pytest
from websockets.sync.client import connect

from harness import faces
from harness.service import Screen, Service, eventually, limen
from harness.sockets import ending, take

TOKEN = "a-fleet-wide-token-0123456789"


@pytest.fixture
def root(tmp_path, needs):
    needs("systemd-sysusers", root=True)
    return tmp_path / "root"


def snapshot(root):
    files = [path for path in root.rglob("*") if path.is_file() or path.is_symlink()]
    return {path: path.readlink() if path.is_symlink() else path.read_bytes() for path in files}


def test_a_dry_run_lists_the_changes_and_makes_none(root):
    listed = limen("install", "--root", root, "--dry-run", check=True).stdout
    assert not root.exists()
    made = limen("install", "--root", root, check=True).stdout
    for change in (
        "create the user limen",
        "write /etc/limen/limen.toml",
        "write /etc/limen/tls/key.pem",
    ):
        assert f"Would {change}" in listed
        assert change.capitalize() in made


def test_an_installation_is_private_enabled_and_safe_to_repeat(root):
    first = json.loads(
        limen("install", "--root", root, "--camera", "door=picamera2:0", "--json").stdout
    )
    assert first["token"].startswith("limen_")
    user, group = map(
        int, re.search(r"^limen:x:(\d+):(\d+)", (root / "etc/passwd").read_text(), re.M).groups()
    )
    for path, owner, mode in (
        ("var/lib/limen", user, 0o700),
        ("var/lib/limen/limen.db", user, 0o600),
        ("var/backups/limen", user, 0o700),
        ("etc/limen", 0, 0o750),
        ("etc/limen/limen.toml", 0, 0o640),
        ("etc/limen/tls/key.pem", 0, 0o640),
    ):
        status = (root / path).stat()
        assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (owner, group, mode), path
    assert re.search(r"^video:.*limen", (root / "etc/group").read_text(), re.M)
    units = root / "etc/systemd/system"
    assert (units / "multi-user.target.wants/limen.service").is_symlink()
    assert (units / "timers.target.wants/limen-backup.timer").is_symlink()
    assert (
        f"ExecStart={Path(sys.executable).with_name('limen')} serve"
        in (units / "limen.service").read_text()
    )

    settings = root / "etc/limen/limen.toml"
    assert tomllib.loads(settings.read_text())["cameras"] == {"door": {"url": "picamera2:0"}}
    settings.write_text("# mine\n" + settings.read_text())
    before = snapshot(root)
    (units / "limen.service").write_text("[Unit]\nDescription=An earlier release's\n")
    (units / "limen-backup.service").unlink()
    again = json.loads(limen("install", "--root", root, "--json").stdout)
    assert again == first | {"changes": 2, "token": None}
    assert snapshot(root) == before


def test_a_bad_unattended_file_changes_nothing(root, tmp_path):
    (tmp_path / "site.toml").write_text("[install]\nadmin_tokn = 'x'")
    result = limen("install", "--root", root, "--unattended", tmp_path / "site.toml")
    assert (result.returncode, "did you mean admin_token" in result.stderr, root.exists()) == (
        78,
        True,
        False,
    )


def test_an_unattended_device_serves_https_and_wss_beside_http(root, tmp_path):
    screen = Screen(tmp_path / "c.bmp", faces.visitor(1))
    options = f"""announce = false
        tls.listen = "127.0.0.1:0"
        cameras.door.url = "{screen.url}"
        install.admin_token = "{TOKEN}"
    """
    (tmp_path / "site.toml").write_text(options.replace("\n", "\r\n"), "utf-16")
    result = limen("install", "--root", root, "--unattended", tmp_path / "site.toml", check=True)
    assert TOKEN not in result.stdout + (root / "etc/limen/limen.toml").read_text()

    service = Service(root / "etc/limen", settings=(root / "etc/limen/limen.toml").read_text())
    service.data.symlink_to(root / "var/lib/limen")
    service.token = TOKEN
    with service:
        port = re.search(r"https://127.0.0.1:(\d+)", service.log)[1]
        trusting = ssl.create_default_context(cafile=root / "etc/limen/tls/certificate.pem")
        trusting.verify_flags |= ssl.VERIFY_X509_STRICT
        with pytest.raises(httpx.TransportError):
            httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)
        with httpx.Client(verify=trusting, trust_env=False, auth=("", TOKEN)) as client:
            assert client.get(f"https://localhost:{port}/api/cameras").json() == ["door"]
        url = f"wss://127.0.0.1:{port}/api/cameras/door/vca?access_token={TOKEN}"
        with connect(url, ssl=trusting, proxy=None, max_queue=None) as events:
            assert take(events, 3)[2]["detects"]
            service.process.terminate()
            assert ending(events) == (1001, "Going Away")


def test_a_device_is_discovered_once_it_has_an_address(tmp_path, needs):
    """All of it happens in a network namespace of its own, which has no way out."""
    needs("ip", "unshare", "nsenter", root=True)
    (tmp_path / "limen.toml").write_text(
        'name = "Front door"\nannounce = true\nlisten = "0.0.0.0:9999"'
    )
    limen_command = [sys.executable, "-m", "provisioning"]
    serve = [*limen_command, "serve", "--config", tmp_path / "limen.toml", "--data", tmp_path]
    with subprocess.Popen(
        ["unshare", "--net", *serve], stderr=subprocess.PIPE, text=True
    ) as service:

        def inside(*command):
            entry = ["nsenter", f"--net=/proc/{service.pid}/ns/net"]
            return subprocess.run([*entry, *command], capture_output=True, check=True).stdout

        try:
            assert "Listening" in service.stderr.readline()
            for step in (
                "link set lo up",
                "link add one type veth peer name two",
                "address add 192.0.2.1/24 dev one",
                "link set one up",
                "link set two up",
            ):
                inside("ip", *step.split())
            found = eventually(lambda: json.loads(inside(*limen_command, "discover", "--json")))
        finally:
            service.terminate()
    assert [(each["name"], each["urls"]) for each in found] == [
        ("Front door", ["http://192.0.2.1:9999"])
    ]
    assert service.returncode == 0
