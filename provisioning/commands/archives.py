"""What the commands for backups and exports share: the options for keys, and the audit entry."""

import functools
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from appliance.database.folder import DataFolder
from appliance.errors import Refusal
from appliance.settings.age_keys import checked_recipients, identities_in, recipients_in
from appliance.settings.schema import Settings
from provisioning.commands.common import open_database

if TYPE_CHECKING:
    from appliance.audit.actions import Action

Command = Callable[..., None]
_KEY_FILE: dict[str, Any] = {
    "type": click.Path(path_type=Path, readable=False),
    "metavar": "FILE",
    "multiple": True,
}


def recipient_options(command: Command) -> Command:
    """Adds the flags that `age` has for public keys, and passes the keys on as `recipients`."""

    @click.option(
        "-r",
        "--recipient",
        metavar="KEY",
        multiple=True,
        help="Encrypt to this public key from age-keygen. It may be given several times.",
    )
    @click.option(
        "-R", "--recipients-file", help="Encrypt to the public keys in this file.", **_KEY_FILE
    )
    @functools.wraps(command)
    def with_keys(recipient: Sequence[str], recipients_file: Sequence[Path], **others: Any) -> None:
        listed = [key for file in recipients_file for key in recipients_in(file)]
        command(recipients=checked_recipients([*recipient, *listed]), **others)

    return with_keys


def identity_option(command: Command) -> Command:
    """Adds the flag that `age` has for private keys, and passes the keys on as `identities`."""

    @click.option("-i", "--identity", help="Decrypt with a private key in this file.", **_KEY_FILE)
    @functools.wraps(command)
    def with_keys(identity: Sequence[Path], **others: Any) -> None:
        command(identities=[key for file in identity for key in identities_in(file)], **others)

    return with_keys


def note_in_audit_log(
    settings: Settings, action: "Action", file: Path, recipients: Sequence[str]
) -> None:
    """A failure is only a warning: a backup matters most when the device's disk is failing."""
    import trio

    from appliance.backup.making import record_made
    from appliance.database.inspection import open_existing
    from appliance.database.migrations import MIGRATIONS

    name = str(file.absolute())
    try:
        with closing(open_existing(DataFolder(Path(settings.data)).database)) as database:
            if database.execute("PRAGMA user_version").fetchone() != (len(MIGRATIONS),):
                return  # Opening it would upgrade it, under the older release that may be running.
        with open_database(settings) as opened:
            trio.run(opened.write, lambda tx: record_made(tx, action, name, recipients))
    except (Refusal, sqlite3.Error) as error:
        click.echo(f"Warning: this is not in the audit log. {error}", err=True)
