"""One switch from a release to another, which either commits or is undone.

The release that begins a switch also ends it, even after a power cut. So nothing depends on the
release that is on trial.
"""

import json
import os
import sqlite3
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from appliance.database.folder import DataFolder, sync
from appliance.database.inspection import open_existing
from appliance.errors import Refusal, Unavailable
from appliance.settings.loading import load_settings, read_toml
from provisioning import layout
from provisioning.install.system import TIMERS, System, run, stop_services
from provisioning.upgrade import health, journal, releases, snapshot
from provisioning.upgrade.releases import Release

_RECOVER = sys.executable, "-I", "-B", "-m", "provisioning", "rollback", "--unfinished"
_UNIT = layout.UNITS / layout.RECOVERY_UNIT
_UNIT_LINK = layout.UNITS / "multi-user.target.wants" / layout.RECOVERY_UNIT
_UNIT_TEXT = """\
[Unit]
Description=End a Limen upgrade that was cut off
RequiresMountsFor="{data}"
Before=limen.service limen-backup.service limen-first-boot.service

[Service]
Type=oneshot
ExecStart={command}
Restart=on-failure
RestartSec=30
"""


def switch(
    old: Release,
    new: Release,
    timeout: float,
    report: Callable[[str], None],
    prepare_data: Callable[[DataFolder], None] | None = None,
) -> None:
    """Call this with the journal locked. If it raises, `old` is running again with its data."""
    settings = load_settings(layout.SETTINGS)
    data = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    data.require_space(snapshot.space_needed(data))
    cameras = health.running_cameras(settings)
    try:
        _arm_recovery(data)
        report(f"Stopping {old}.")
        stop_services()
        report("Saving its data.")
        with data.exclusive():
            departure = journal.Departure(str(old.folder), schema_of(data), time.time())
            snapshot.save(data, journal.prepare(departure))
            journal.move(journal.PREPARING, journal.PENDING)
            report(f"Switching to {new}.")
            if prepare_data:
                prepare_data(data)
        persons = _read_number(data, "SELECT count(*) FROM person")
        _install(new, report)
        report("Waiting for its self-test and its cameras.")
        health.wait_until_healthy(settings, timeout, cameras=cameras, persons=persons)
        _check_that_it_runs(new)
        snapshot.flush(data)
        journal.move(journal.PENDING, journal.COMMITTED)
    except BaseException as error:
        cause = str(error) if isinstance(error, Refusal) else f"{error!r}."
        journal.note(f"The switch from {old} to {new} failed. {cause}")
        report(f"Going back to {old}.")
        end_switch()
        _dismiss_watcher()
        with suppress(Refusal):
            health.wait_until_healthy(settings, timeout, steady=0)
        raise Unavailable(f"{new} did not work. {cause}\nThe device is back on {old}.") from None
    journal.note(f"Went from {old} to {new}.")
    report("Clearing up.")
    end_switch()
    _dismiss_watcher()


def end_switch() -> None:
    """Undoes a switch that has not committed, and clears up. It may be cut off and repeated."""
    if _UNIT.exists():
        pending = journal.read(journal.PENDING)
        # The release on trial may have changed the settings.
        saved = journal.PENDING / layout.SETTINGS.relative_to("/")
        settings = saved if pending else layout.SETTINGS
        data = DataFolder(layout.SETTINGS_FOLDER / read_toml(settings).get("data", layout.DATA))
        if pending:
            stop_services()
            snapshot.put_back(data, journal.PENDING)
            journal.note(f"Went back to {Release(Path(pending.folder))}, with its data.")
            journal.move(journal.PENDING, journal.PREPARING)
        snapshot.discard(data)
        journal.clear_up()
        run("systemctl", "daemon-reload")
        enabled = (t for t in TIMERS if (layout.UNITS / "timers.target.wants" / t).exists())
        # At boot these wait for this very process.
        run("systemctl", "start", "--no-block", "limen.service", *enabled)
        snapshot.flush(data)
        for path in (_UNIT_LINK, _UNIT):
            path.unlink(missing_ok=True)


def remove_unused_releases() -> None:
    """Keeps the one in use, the one to roll back to, and the one that this process runs from."""
    used, previous = releases.current(), journal.read(journal.PREVIOUS)
    kept = {used and used.folder, previous and Path(previous.folder), Path(sys.prefix)}
    releases.remove_all_but([folder for folder in kept if folder])


def schema_of(data: DataFolder) -> int:
    return _read_number(data, "PRAGMA user_version")


def _read_number(data: DataFolder, query: str) -> int:
    """0 for a damaged database, which must not keep a device from being upgraded."""
    with suppress(sqlite3.Error), closing(open_existing(data.database)) as database:
        return int(database.execute(query).fetchone()[0])
    return 0


def _arm_recovery(data: DataFolder) -> None:
    """After a power cut the unit ends the switch. If this process is killed, the watcher does."""
    system = System(Path("/"), dry_run=False, report=lambda _: None)
    path = str(data.path).replace("%", "%%")
    system.file(_UNIT, _UNIT_TEXT.format(data=path, command=" ".join(_RECOVER)).encode())
    system.link(_UNIT_LINK, _UNIT)
    sync(_UNIT_LINK.parent)
    run("systemd-run", "--collect", f"--unit=limen-watcher-{os.getpid()}", *_RECOVER)


def _dismiss_watcher() -> None:
    """It would take the lock next, and be in the way of a command that follows at once."""
    run("systemctl", "stop", "limen-watcher-*")


def _install(release: Release, report: Callable[[str], None]) -> None:
    """This migrates the database, writes the units, moves the command's link and starts."""
    try:
        token = json.loads(release.limen("install", "--json"))["token"]
    except Refusal as error:
        if "systemctl" in str(error):
            raise Unavailable(f"Its service does not start. {health.last_complaint()}") from None
        raise
    if token:
        report(f"The device had no admin token. Here is one: {token}")


def _check_that_it_runs(release: Release) -> None:
    process = health.main_process()
    if os.fsencode(f"{release.folder}/bin/") not in Path(f"/proc/{process}/cmdline").read_bytes():
        raise Unavailable(
            "A drop-in of limen.service starts another release. Run `systemctl edit limen`, and "
            f"have ExecStart call {layout.COMMAND}."
        )
