"""What the commands share: the options that say which device is meant, and ways to print."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from appliance.audit.actions import Action
from appliance.errors import Invalid
from appliance.settings.loading import load_settings
from appliance.settings.schema import Settings
from provisioning import layout

if TYPE_CHECKING:
    from appliance.database.connection import Database

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
_TIME = click.DateTime(["%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S"])


@dataclass(frozen=True)
class Target:
    """The device that a command is about."""

    config: Path | None
    data: Path | None

    @property
    def settings_file(self) -> Path | None:
        """An installed device's file is the default, unless --data points somewhere else."""
        if self.config or self.data or not layout.SETTINGS_FOLDER.is_dir():
            return self.config
        if not os.access(layout.SETTINGS_FOLDER, os.X_OK):
            raise Invalid("Limen is installed here, so this needs sudo, or --data for another.")
        return layout.SETTINGS if layout.SETTINGS.exists() else None

    def settings(self, **flags: Any) -> Settings:
        return load_settings(self.settings_file, data=self.data, **flags)


def device_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --config and --data, and passes them on as `target`."""

    @click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help=f"The settings, in TOML.  [default: {layout.SETTINGS}, if it exists]",
    )
    @click.option(
        "--data",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="The data folder.  [default: from the settings, or ~/.local/share/limen]",
    )
    @functools.wraps(command)
    def with_target(config: Path | None, data: Path | None, **others: Any) -> None:
        command(target=Target(config, data), **others)

    return with_target


def period_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --since and --until."""
    option = functools.partial(click.option, type=_TIME, metavar="TIME")
    command = option("--until", help="Only before this local time.")(command)
    return option("--since", help="From this local YYYY-MM-DD [HH:MM] on.")(command)


def unix_ms(time: datetime | None) -> int | None:
    return round(time.replace(year=max(time.year, 2)).timestamp() * 1000) if time else None


def valid_text(argument: str) -> str:
    """An argument need not be valid Unicode, and SQLite takes nothing else."""
    return argument.encode(errors="replace").decode()


@contextmanager
def open_database(settings: Settings) -> Iterator["Database"]:
    """Safe beside a running service."""
    from appliance.database.connection import Database
    from appliance.database.folder import DataFolder

    if not (folder := DataFolder(Path(settings.data))).database.exists():
        folder.database.touch(0o600)
        folder.chown_to_owner(folder.database)
    with closing(Database(folder.database)) as database:
        yield database


def record_entry(settings: Settings, action: Action, subject: str, detail: str = "") -> None:
    """Writes to the audit log, for a change that is a file and so has no transaction."""
    import trio

    from appliance.audit.recording import record

    with open_database(settings) as database:
        trio.run(database.write, lambda tx: record(tx, action, subject, detail))


def give_to_caller(path: Path) -> None:
    """Under sudo, makes the calling user the file's owner, so that they can copy it elsewhere."""
    if os.geteuid() == 0 and (caller := os.environ.get("SUDO_UID", "")).isdecimal():
        with suppress(OSError):  # A FAT stick has no owners.
            os.chown(path, int(caller), -1)


def print_json(value: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value)))


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function that takes how much is done, and of how much. Silent off a terminal."""
    stderr = sys.stderr
    with click.progressbar(
        length=1000, label=label, file=stderr, hidden=not stderr.isatty()
    ) as bar:
        yield lambda done, total: bar.update(1000 * done // max(total, 1) - bar.pos)
