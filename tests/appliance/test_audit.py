"""The audit log's rules, on a real database and without a service."""

import csv
import io
import re
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.audit import reading, recording
from appliance.audit.actions import Action
from appliance.audit.actors import Actor, acting_as
from appliance.audit.reading import AuditFilter
from appliance.audit.recording import record, record_each
from appliance.audit.service import AuditLog
from appliance.audit.spreadsheet import as_csv, as_text
from appliance.cameras import auditing
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.tables import PERSON
from appliance.database.uptime import DAY, UptimeClock
from appliance.errors import Conflict
from appliance.persons import records
from appliance.settings.schema import CameraSettings

DESK, GATE = Actor("token", "desk", "10.0.0.2"), Actor("token", "gate", "console at 10.0.0.22")


async def entries(database, limit=None, **wanted):
    pages = reading.pages(database, AuditFilter(**wanted), limit)
    return [entry async for page in pages for entry in page]


async def subjects(database, limit=None, **wanted):
    return [entry.subject for entry in await entries(database, limit, **wanted)]


async def add(database, actor, *names, action=Action.PERSON_ADDED):
    with acting_as(actor):
        await database.write(lambda tx: record_each(tx, action, names))


async def test_a_change_and_its_entry_exist_together_or_not_at_all(database, monkeypatch):
    def add_twice(tx):
        records.add_person(tx, "twice")
        records.add_person(tx, "twice")

    with pytest.raises(Conflict):
        await database.write(add_twice)
    assert await entries(database) == []
    monkeypatch.setattr(recording, "now_ms", lambda: None)  # The entry cannot be stored.
    with pytest.raises(Exception, match="NOT NULL"):
        await database.write(partial(records.add_person, person_id="unrecorded"))
    assert await database.read(lambda tx: tx.count(PERSON.select())) == 0


async def test_a_flood_flushes_nothing_and_costs_only_the_flooder_its_detail(database, monkeypatch):
    monkeypatch.setattr(recording, "FULL_ENTRIES", 6)
    monkeypatch.setattr(recording, "SHARE_ENTRIES", 2)
    monkeypatch.setattr(recording, "now_ms", lambda: 1000)
    await add(database, DESK, "evidence")
    await add(database, DESK, *"abcdefgh")
    for name in "ijk":
        await add(database, DESK, name)
    await add(database, DESK, "victim", action=Action.PHOTO_ADDED)
    await add(database, GATE, "x", "y", "z")
    monkeypatch.setattr(recording, "now_ms", lambda: 3_600_000)
    await add(database, DESK, "later")
    assert [(e.actor, e.subject or e.unlisted) for e in reversed(await entries(database))] == [
        *(("desk", name) for name in ("evidence", *"abcde", 6, "victim")),
        *(("gate", "x"), ("gate", "y"), ("gate", 1), ("desk", 1)),
    ]


async def test_filters_and_pages_go_by_key_whatever_the_clock_said(database, monkeypatch):
    monkeypatch.setattr(reading, "_WINDOW", 3)
    monkeypatch.setattr(reading, "MAX_PAGE", 2)
    for number, time in enumerate([50, 10, 90, 30, 70, 20, 60]):
        monkeypatch.setattr(recording, "now_ms", lambda time=time: time)
        await add(database, GATE if number % 3 else DESK, str(number))
    assert await subjects(database) == list("6543210")
    assert await subjects(database, 3, before=6) == list("432")
    assert await subjects(database, since=30, until=70) == list("630")
    assert await subjects(database, subject="0") == ["0"]
    assert await subjects(database, action=Action.PHOTO_ADDED) == []
    for actor, found in (("desk", "630"), ("10.0.0.2", "630"), ("console", "5421"), ("des", "")):
        assert await subjects(database, actor=actor) == list(found)


async def test_entries_expire_by_running_time_and_an_idle_log_writes_nothing(
    database, tmp_path, monkeypatch
):
    now, folder = [0], DataFolder(tmp_path)
    erasure = Erasure(folder, database, Files(folder, database))
    log = AuditLog(365, database, erasure, UptimeClock(lambda: now[0]))

    async def after(days):
        now[0] += days * DAY
        await log.sweep()
        return await subjects(database)

    def stored():
        return b"".join((tmp_path / name).read_bytes() for name in ("limen.db", "limen.db-wal"))

    now[0] = 400 * DAY  # A command's entry must not count from when the uptime was last saved.
    monkeypatch.setattr(recording, "now_ms", lambda: 0)  # The clock says 1970.
    await add(database, DESK, *["first-of-all"] * 2001)
    assert len(await after(0)) == 2001
    await add(database, DESK, "second")
    await after(100)
    before = stored()
    assert len(await after(264)) == 2002
    assert stored() == before
    assert await after(1) == ["second"]
    assert b"first-of-all" in before
    assert b"first-of-all" not in stored()
    assert await after(100) == []
    await add(database, DESK, "third")
    assert await after(1000) == ["third"]


async def test_an_edit_of_the_settings_file_is_recorded_once_and_without_secrets(database):
    url = "rtsp://admin:s3cret/@x@cam.lan:554/s3cret?password=s3cret"
    door, yard = CameraSettings(url, liveness=True), CameraSettings("v4l2:/dev/video0")
    moved = CameraSettings(url + "2", privacy_masks=(((0, 0), (1, 1)),), substream=url)
    for cameras in ({"door": door, "yard": yard}, {"door": moved}, {"door": moved}):
        await auditing.record_settings_file(database, cameras)
    found = reversed(await entries(database, actor="settings"))
    host = "rtsp://cam.lan:554"
    assert [(each.action, each.subject, each.detail) for each in found] == [
        ("camera.added", "door", f"url: {host}, liveness: true"),
        ("camera.added", "yard", "url: v4l2:/dev/video0"),
        (
            *("camera.changed", "door"),
            f"url: {host}, privacy_masks: 1 area, substream: {host}, liveness: false",
        ),
        ("camera.removed", "yard", ""),
    ]
    assert not any(b"s3cret" in file.read_bytes() for file in database.path.parent.iterdir())


async def test_a_command_is_not_blamed_for_an_edit_of_the_file_that_no_start_has_seen(database):
    in_file = CameraSettings("v4l2:/dev/video0")
    with acting_as(DESK):
        await database.write(lambda tx: auditing.record_change(tx, "door", in_file, None))
    found = [(each.actor_kind, each.action) for each in await entries(database)]
    assert found == [("token", "camera.removed"), ("settings", "camera.added")]


async def test_any_text_can_be_recorded_and_stays_text_in_the_csv(database):
    cells = {
        "anna": "anna",
        "王伟 José": "王伟 José",
        'say "a,b"\r\nc': 'say "a,b"\r\nc',
        "=1+1": "'=1+1",
        " @SUM(A1)": "' @SUM(A1)",
        "\uff1d1+1": "'\uff1d1+1",
        "x;=1+1": "x;'=1+1",
        "007": "'007",
        "True": "'True",
        "MAR1": "'MAR1",
        "'quoted": "''quoted",
        "bad\udcff\0byte": "bad??byte",
        "w" * 501: "w" * 497 + "...",
    }
    for text in cells:
        with acting_as(Actor("user", text, text)):
            await database.write(lambda tx, text=text: record(tx, Action.MODEL_ADDED, text, text))
    file = b"".join([part async for part in as_csv(reading.pages(database, AuditFilter()))])
    assert file.startswith(b'\xef\xbb\xbf"id","time",')
    rows = list(csv.DictReader(io.StringIO(file.decode("utf-8-sig"), newline="")))
    for column in ("actor", "via", "subject", "detail"):
        assert [row[column] for row in reversed(rows)] == list(cells.values())


@given(st.text(" \t\r\n;,\"'=+-@a1"))
def test_no_cell_starts_a_formula_wherever_a_spreadsheet_splits_the_line(text):
    for cell in re.split("[;\t\r\n]", guarded := as_text(text)):
        assert not cell.lstrip(' "').startswith(tuple("=+-@"))
    assert guarded.replace("'", "") == text.replace("'", "")
