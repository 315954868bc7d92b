"""Checks of the disk, the clock, permissions, the database, and the keys in the settings."""

import os
import pwd
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from appliance.access.tokens import FIRST_USE_TOKEN
from appliance.database.folder import DataFolder
from appliance.database.inspection import inspect_database
from appliance.database.log_files import LogFiles
from appliance.database.tables import TOKEN
from appliance.errors import Refusal
from appliance.settings.links import PLAIN_SECRET, PLAIN_SECRET_REMEDY
from appliance.settings.schema import Settings
from provisioning import layout
from provisioning.doctor.database import read
from provisioning.doctor.findings import Finding, pass_or_fail
from provisioning.service.listeners import tls_context

_EARLIEST = datetime(2026, 12, 1, tzinfo=UTC).timestamp()  # before any release of this code
_DAY = 86_400


def check_machine(settings: Settings, settings_file: Path | None) -> Iterator[Finding]:
    data = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    free, min_free, problem = data.free_mb, data.min_free_mb, data.problem
    yield pass_or_fail(
        "disk",
        free >= 2 * min_free and not problem,
        f"{free:,} MB free; enrolment stops below {min_free}" + (f". {problem}" if problem else ""),
        f"Free some space. Backups are in {layout.BACKUPS}; `journalctl --vacuum-size=50M` helps.",
        serious=bool(problem),
    )
    yield _check_permissions(data, settings_file)

    last_change = 0.0
    try:
        with closing(LogFiles(data.database).open()):
            contents = inspect_database(data.database) if data.database.exists() else None
    except Refusal as refusal:
        remedy = f"Stop Limen, and run `limen restore` with the newest file in {layout.BACKUPS}."
        yield Finding("database", "failed", str(refusal), remedy)
    else:
        detail = contents and f"sound, with {contents.persons} people and {contents.photos} photos"
        last_change = contents.last_change / 1000 if contents else 0
        yield Finding("database", "ok", detail or "none yet")
        yield from _check_claim(data.path)

    yield pass_or_fail(
        "clock",
        time.time() > max(_EARLIEST, last_change - _DAY),
        time.strftime("%Y-%m-%d %H:%M %Z"),
        "It is behind. Recognition works, but times are wrong. Run `timedatectl set-ntp true`, or "
        "with no network `timedatectl set-time`.",
        serious=False,
    )
    if settings.tls:
        try:
            tls_context(settings.tls)
            yield Finding("tls", "ok", settings.tls.certificate)
        except Refusal as refusal:
            remedy = "Delete both files and run `limen install`, which makes new ones."
            yield Finding("tls", "failed", str(refusal), remedy)
    for name, webhook in settings.webhooks.items():
        if webhook.has_plain_secret:
            yield Finding(f"webhook {name}", "warning", PLAIN_SECRET, PLAIN_SECRET_REMEDY)


def _check_claim(data: Path) -> Iterator[Finding]:
    if read(data, lambda tx: tx.count(TOKEN.select().where(TOKEN.c.name == FIRST_USE_TOKEN))):
        yield Finding(
            "first use",
            "warning",
            f"nobody has claimed this device, and the secret of its token {FIRST_USE_TOKEN} is in "
            "the installation's log or on the boot partition",
            f"Open the console with that token, or run `limen token revoke {FIRST_USE_TOKEN}`.",
        )


def _check_permissions(data: DataFolder, settings_file: Path | None) -> Finding:
    owner = data.path.stat().st_uid
    for path in sorted(data.path.glob("limen.db*")):
        status = path.stat()
        if status.st_uid != owner or status.st_mode & 0o600 != 0o600:
            remedy = f"Run: chown -R {_user_name(owner)} {data.path} && chmod -R u+rw {data.path}"
            return Finding("permissions", "failed", f"the service cannot write {path}", remedy)
    if (
        settings_file
        and settings_file.stat().st_mode & 0o004
        and b"@" in settings_file.read_bytes()
    ):
        detail = f"every user can read {settings_file}, which may hold a camera's password"
        return Finding("permissions", "warning", detail, f"Run: chmod o-r {settings_file}")
    for device in sorted(Path("/dev").glob("video*")):
        if owner and device.stat().st_gid not in _groups(owner):
            remedy = f"Run: adduser {_user_name(owner)} video"
            return Finding("permissions", "warning", f"the service may not open {device}", remedy)
    return Finding("permissions", "ok", f"{data.path} is private to {_user_name(owner)}")


def _user_name(user: int) -> str:
    return next((entry.pw_name for entry in pwd.getpwall() if entry.pw_uid == user), str(user))


def _groups(user: int) -> list[int]:
    entries = (entry for entry in pwd.getpwall() if entry.pw_uid == user)
    return next((os.getgrouplist(entry.pw_name, entry.pw_gid) for entry in entries), [])
