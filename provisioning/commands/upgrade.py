"""`limen upgrade` and `limen rollback`: move an installed device from one release to another."""

import hashlib
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.database.folder import DataFolder
from appliance.errors import Conflict, Forbidden, NotFound, Refusal, Unavailable, Unreadable
from appliance.settings.loading import load_settings
from appliance.support.printable import printable
from provisioning import layout

if TYPE_CHECKING:
    from provisioning.upgrade.releases import Release

_timeout_option = click.option(
    "--timeout",
    type=click.IntRange(10, 3600),
    default=180,
    show_default=True,
    metavar="SECONDS",
    help="How long the service may take to become healthy.",
)


@click.command()
@click.argument("file", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.option("--sha256", metavar="HEX", help="Refuse the file unless this is its checksum.")
@_timeout_option
def upgrade(file: Path, sha256: str | None, timeout: int) -> None:
    """Check a package, back up, switch to it, and wait for it to be healthy.

    If it is not, or the power fails meanwhile, the device returns to the present release by itself.
    """
    from provisioning.install.system import System, run
    from provisioning.upgrade import releases, switch

    with _only_upgrader():
        old = releases.current()
        if file != layout.PACKAGE:  # which is how the package's own installation calls this
            if not (old and layout.PACKAGE.exists()):
                raise Conflict(f"The package is not installed here. Run: sudo apt install {file}")
            _check_file(file, sha256)
        _say(f"Checking {file}.")
        new = releases.add(file)
        if old and old.equals(new):
            _say(f"The device runs this build of {new} already.")
            return
        releases.finish_adding(new)
        has_systemd = System(Path("/"), dry_run=False, report=_say).has_systemd
        if not (old and has_systemd):
            _install(new, timeout if has_systemd else None)
            return
        new.limen("config", "check")
        _say(f"Backing up to {layout.BACKUPS}.")
        try:
            run("systemctl", "start", "limen-backup.service")
        except Refusal:  # The old release may be at fault, and the way back needs no backup.
            _say("Warning: the backup failed. `journalctl -u limen-backup` says why.")
        switch.switch(old, new, timeout, _say)
        _say(f"{new} is running. To go back, run: sudo limen rollback")
        _warn_of_drop_ins(old)


@click.command()
@click.option("--yes", is_flag=True, help="Do not ask, even if recent changes will be lost.")
@click.option("--unfinished", is_flag=True, hidden=True)
@_timeout_option
def rollback(yes: bool, unfinished: bool, timeout: int) -> None:
    """Go back to the release that ran before the last upgrade.

    The data stays as it is, if that release can open it. If not, it goes back to the day of the
    upgrade, but nobody who was deleted comes back, and no token that was revoked.
    """
    from appliance.backup import downgrading
    from provisioning.upgrade import journal, releases, switch

    with _only_upgrader(wait=unfinished):
        if unfinished:
            return
        used, left = releases.current(), journal.read(journal.PREVIOUS)
        previous = left and releases.Release(Path(left.folder))
        if not (used and left and previous and previous.is_present):
            raise NotFound("There is no earlier release on this device to go back to.")
        previous.limen("config", "check")
        data, prepare = DataFolder(Path(load_settings(layout.SETTINGS).data)), None
        if switch.schema_of(data) > left.schema:
            persons, tokens = downgrading.losses(data, left.schema)
            day = time.strftime("%Y-%m-%d %H:%M", time.localtime(left.left_at))
            _say(f"{previous} cannot open today's database. Changes since {day} will be lost.")
            for title, names in (("People", persons), ("Tokens", tokens)):
                _say(f"{title} to be lost: {', '.join(map(printable, names)) or 'none'}")
            if not yes:
                click.confirm("Deletions and revocations hold. Go on?", abort=True)
            prepare = partial(downgrading.downgrade, schema=left.schema)
        switch.switch(used, previous, timeout, _say, prepare)
        _say(f"{previous} is running.")


@contextmanager
def _only_upgrader(*, wait: bool = False) -> Iterator[None]:
    from provisioning.upgrade import journal, switch

    if os.geteuid() != 0:
        raise Forbidden("This needs root. Run it with sudo.")
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # A lost SSH connection is no reason to stop.
    with journal.locked(wait=wait):
        switch.end_switch()
        switch.remove_unused_releases()
        try:
            yield
        finally:
            if not journal.PENDING.exists():
                switch.remove_unused_releases()


def _say(line: str) -> None:
    with suppress(OSError):  # The terminal may have gone.
        click.echo(line)


def _check_file(file: Path, sha256: str | None) -> None:
    if file.is_dir():
        raise Unreadable(f"{file} is a folder. Name the .deb file.")
    if sha256 is not None:
        with file.open("rb") as content:
            found = hashlib.file_digest(content, "sha256").hexdigest()
        if found != sha256.strip().lower():
            raise Unreadable(f"The checksum of {file} is {found}, and not the one given.")


def _install(release: "Release", timeout: int | None) -> None:
    """The first time, or with no `timeout` in an image, where nothing runs."""
    from provisioning.upgrade import health

    was_installed = layout.SETTINGS.exists() and not layout.FIRST_BOOT.exists()
    flags = [] if timeout or was_installed else ["--image"]
    # Not captured: the token must be shown even if the start fails.
    if subprocess.call([release.command, "install", *flags], stdin=subprocess.DEVNULL) != 0:
        raise Unavailable("Limen is not installed. Fix that, and run: sudo dpkg --configure -a")
    if timeout:
        health.wait_until_healthy(load_settings(layout.SETTINGS), timeout, steady=0)
        _say(f"{release} is running.")


def _warn_of_drop_ins(old: "Release") -> None:
    for drop_in in layout.UNITS.glob("limen*.d/*.conf"):
        if str(old.command) in drop_in.read_text(errors="replace"):
            _say(f"Warning: {drop_in} calls {old.command}. Change that to {layout.COMMAND}.")
