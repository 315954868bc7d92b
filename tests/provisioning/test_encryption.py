"""Encrypted backups and exports, checked against the `age` program."""

import errno
import io
import json
import subprocess
import zipfile
from pathlib import Path

import pyrage
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from appliance.backup import encryption, making
from appliance.database.folder import DataFolder
from appliance.errors import Invalid
from appliance.settings.age_keys import checked_recipients, identities_in, recipients_in
from harness import faces
from harness.service import Service
from provisioning.cli import limen

PRIVATE = [str(pyrage.x25519.Identity.generate()) for _ in range(3)]
PUBLIC = [str(pyrage.x25519.Identity.from_str(key).to_public()) for key in PRIVATE]


def run(*arguments):
    return CliRunner().invoke(limen, list(map(str, arguments)))


def age(*arguments, data=None):
    return subprocess.run(["age", *arguments], input=data, capture_output=True, check=True).stdout


def members(data):
    packed = zipfile.ZipFile(io.BytesIO(data))
    assert packed.testzip() is None
    return set(packed.namelist())


@pytest.fixture(scope="module")
def keys(folder):
    for number, key in enumerate(PRIVATE):
        (folder / f"key{number}").write_text(f"# public key: {PUBLIC[number]}\n{key}\n")
    return [folder / f"key{number}" for number in range(3)]


@pytest.fixture(scope="module")
def service(folder):
    with Service(folder / "owner", settings=f"backup.recipients = {PUBLIC[:2]}") as service:
        service.enrol("p1", faces.orl_jpeg(1))
        yield service


@pytest.fixture(scope="module")
def backup(service, folder):
    assert run("backup", folder / "b.age", *service.flags).exit_code == 0
    return (folder / "b.age").read_bytes()


def test_the_nightly_backup_opens_with_each_key_of_the_setting(service, keys, tmp_path, needs):
    needs("age")
    for name in ("limen-000001-x.zip.age", "limen-000002-x.zip"):
        (tmp_path / name).touch()
    result = run("backup", "--keep", 2, tmp_path, *service.flags)
    plain, new = sorted(tmp_path.iterdir())
    assert f"{plain} is not encrypted" in result.stderr
    assert (new.name[:12], new.suffixes) == ("limen-000003", [".zip", ".age"])
    for key in keys[:2]:
        assert "limen.db" in members(age("-d", "-i", key, new))


def test_no_plain_byte_reaches_the_target_at_any_moment(service, tmp_path):
    seen = []

    def look(*_):
        seen.extend(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())

    making.back_up(DataFolder(service.data), None, tmp_path / "b", look, recipients=PUBLIC)
    look()
    assert len(seen) > 1
    assert not any(b"CREATE TABLE" in content for content in seen)


@pytest.mark.parametrize("flags", [[], ["--armor"]])
def test_what_age_has_encrypted_is_restored(backup, keys, tmp_path, needs, flags):
    needs("age")
    subprocess.run(["age-keygen", "-o", key := tmp_path / "key"], check=True, capture_output=True)
    plain = age("-d", "-i", keys[0], data=backup)
    (tmp_path / "b").write_bytes(age("-e", "-i", key, *flags, data=plain))
    result = run("restore", tmp_path / "b", "-i", keys[2], "-i", key, "--data", tmp_path / "data")
    assert result.stdout.startswith("Restored 1 people and 1 photos")


@pytest.mark.parametrize("command", ["restore", "import"])
@pytest.mark.parametrize(
    ("change", "key", "cause"),
    [
        (bytes, None, "--identity"),
        (bytes, 2, "another key"),
        (lambda data: data[:40], 0, "cut off"),
        (lambda data: data[:-1], 0, "cut off"),
        (lambda data: data[: data.index(b"\n---") + 49 + 16 + 65552], 0, "cut off"),  # one chunk
        (lambda data: data[:9000] + bytes([data[9000] ^ 1]) + data[9001:], 0, "damaged"),
        (lambda data: data + b"\n", 0, "damaged"),
    ],
)
def test_a_wrong_key_or_a_damaged_file_changes_nothing(
    backup, keys, tmp_path, command, change, key, cause
):
    (tmp_path / "b").write_bytes(change(backup))
    flags = [] if key is None else ["--identity", keys[key]]
    result = run(command, tmp_path / "b", *flags, "--data", tmp_path / "data")
    assert (result.exit_code, cause in result.stderr) == (1, True), result.output
    assert list((tmp_path / "data").iterdir()) == []


def test_an_encrypted_export_is_imported(service, keys, tmp_path, needs):
    needs("age")
    assert run("export", tmp_path / "a", "-r", PUBLIC[2], *service.flags).exit_code == 0
    answer = service.http.post(f"/api/device/export?recipients={PUBLIC[2]}")
    (tmp_path / "b").write_bytes(answer.content)
    assert members(age("-d", "-i", keys[2], tmp_path / "a")) == members(
        service.http.post("/api/device/export").content
    )
    with Service(tmp_path / "follower") as follower:
        for name, outcome in (("b", "1 applied"), ("a", "1 here already")):
            assert outcome in run("import", tmp_path / name, "-i", keys[2], *follower.flags).stdout
        assert follower.who(faces.orl_jpeg(1, 2)) == ["p1"]


@pytest.mark.parametrize(
    ("query", "opens"),
    [
        ("", [0, 1]),
        (f"recipient={PUBLIC[2]}", [2]),
        (f"recipients={PUBLIC[0]},{PUBLIC[2]}", [0, 2]),
    ],
    ids=["setting", "one", "two"],
)
def test_a_download_is_encrypted_to_the_keys_given_or_else_to_the_setting(service, query, opens):
    answer = service.http.post(f"/api/device/backup?{query}")
    assert answer.headers["Content-Disposition"].endswith('.zip.age"')
    for number, key in enumerate(PRIVATE):
        identity = [pyrage.x25519.Identity.from_str(key)]
        if number in opens:
            assert "limen.db" in members(pyrage.decrypt(answer.content, identity))
        else:
            with pytest.raises(pyrage.DecryptError):
                pyrage.decrypt(answer.content, identity)


@pytest.mark.parametrize(
    ("key", "cause"),
    [(PRIVATE[0], "a private key"), (PUBLIC[0][:-1], "mistyped"), ("", "not a public key")],
    ids=["private", "short", "empty"],
)
def test_a_bad_public_key_gives_no_backup_and_is_never_repeated(service, tmp_path, key, cause):
    (settings := tmp_path / "limen.toml").write_text(f"backup.recipients = [{json.dumps(key)}]")
    messages = []
    for flags in (["-r", key], ["--config", settings]):
        result = run("backup", tmp_path / "b", *flags, "--data", service.data)
        assert (result.exit_code, (tmp_path / "b").exists()) == (78, False)
        messages.append(result.output)
    for route in ("backup", "export"):
        answer = service.http.post(f"/api/device/{route}?recipients={key}")
        assert answer.status_code == 400
        messages.append(answer.text)
    assert all(cause in each and PRIVATE[0] not in each for each in messages)
    assert PRIVATE[0] not in service.log


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_key_files_work_however_they_were_saved(tmp_path, encoding, end):
    for read, (one, two) in ((recipients_in, PUBLIC[:2]), (identities_in, PRIVATE[:2])):
        lines = [f"{one} ", "", "# Büro", f"\t{two}  # spare"]
        (tmp_path / "keys").write_bytes(end.join(lines).encode(encoding))
        assert read(tmp_path / "keys") == [one, two]


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (recipients_in, f"# public key: {PUBLIC[0]}\n{PRIVATE[0]}", "line 2: That is a private"),
        (recipients_in, "# nothing yet\n", "holds no key"),
        (identities_in, PUBLIC[0], "is a public key"),
        (identities_in, PRIVATE[0][:-1], "not a whole private key"),
        (identities_in, "age-encryption.org/v1\n", "itself encrypted"),
    ],
    ids=range(5),
)
def test_a_wrong_key_file_is_named_for_what_it_is(tmp_path, read, content, cause):
    (tmp_path / "keys").write_text(content)
    with pytest.raises(Invalid, match=cause) as refusal:
        read(tmp_path / "keys")
    assert PRIVATE[0][:-1] not in str(refusal.value)


@given(st.integers(0, 61), st.characters())
def test_a_key_with_one_wrong_character_is_refused(at, character):
    typed = PUBLIC[0][:at] + character + PUBLIC[0][at + 1 :]
    if typed.lower() != PUBLIC[0]:
        with pytest.raises(Invalid):
            checked_recipients([typed])


@pytest.mark.parametrize("size", [10, 1 << 20])
def test_a_full_disk_is_reported_and_not_taken_for_success(size):
    with (
        pytest.raises(OSError, match="No space") as failure,
        encryption.writing(Path("/dev/full"), PUBLIC) as stream,
    ):
        stream.write(bytes(size))
    assert failure.value.errno == errno.ENOSPC
