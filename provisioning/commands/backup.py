"""`limen backup` and `limen restore`: all of a device's data, to and from one file."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.database.folder import DataFolder
from appliance.database.log_files import LogFiles
from appliance.errors import Conflict
from appliance.settings.age_keys import checked_recipients
from appliance.support.printable import printable
from provisioning.commands.archives import identity_option, note_in_audit_log, recipient_options
from provisioning.commands.common import (
    Target,
    device_options,
    give_to_caller,
    json_option,
    print_json,
    progress,
)

if TYPE_CHECKING:
    from appliance.backup.making import Summary
    from appliance.backup.reconciling import Effects

_SHOWN_ON_A_NEW_DEVICE = 20
_IF_UNREADABLE = {
    "tokens": "Tokens that were revoked after the backup may work again. Check each that is listed",
    "people": "Everyone in the backup is listed as coming back",
    "audit log": "Entries from after the backup may be lost",
}


@click.command()
@click.argument("destination", type=click.Path(path_type=Path), default=".")
@click.option(
    "--keep",
    type=click.IntRange(1),
    metavar="N",
    help="Afterwards, delete all but the newest N numbered backups in that folder.",
)
@click.option("--without-files", is_flag=True, help="Leave out media and the library's images.")
@recipient_options
@json_option
@device_options
def backup(
    destination: Path,
    keep: int | None,
    without_files: bool,
    recipients: list[str],
    as_json: bool,
    target: Target,
) -> None:
    """Save all that the device holds, and its settings. The service may be running.

    DESTINATION is a new file, or a folder in which to make a numbered one. If no public key is
    given, the backup is encrypted to those of the setting backup.recipients, if there are any.
    """
    from appliance.audit.actions import Action
    from appliance.backup import encryption, making

    settings = target.settings()
    recipients = recipients or checked_recipients(settings.backup.recipients)
    file = making.next_backup(destination, recipients) if destination.is_dir() else destination
    if file.exists():
        raise Conflict(f"{file} exists. Choose another name, or name a folder.")
    data = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    with progress("Backing up") as advance, closing(LogFiles(data.database).open()):
        saved = making.back_up(
            data,
            target.settings_file,
            file,
            advance,
            with_files=not without_files,
            recipients=recipients,
        )
    give_to_caller(file)
    for _, old in making.numbered_backups(file.parent)[:-keep] if keep else ():
        old.unlink()
    note_in_audit_log(settings, Action.BACKUP_MADE, file, recipients)
    if as_json:
        print_json({"file": str(file), **_counts(saved), "recipients": recipients})
    else:
        click.echo(f"Saved {_describe(saved)} in {file}.{' It is encrypted.' * bool(recipients)}")
    for _, other in making.numbered_backups(file.parent) if recipients else ():
        if other.suffix != encryption.SUFFIX and other != file:
            click.echo(f"Warning: the earlier backup {other} is not encrypted.", err=True)
    if not without_files:
        _warn_of_missing(saved, "are missing from the data folder, or cut short")


@click.command()
@click.argument("archive", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--check",
    "--dry-run",
    is_flag=True,
    help="Only check the archive, and list who would come back. The service may be running.",
)
@identity_option
@json_option
@device_options
def restore(
    archive: Path, check: bool, identities: list[str], as_json: bool, target: Target
) -> None:
    """Check a backup, and then replace the database with it. Stop the service first.

    It lists the people and tokens that come back. Revoked tokens stay revoked, and the audit log
    keeps its entries.

    The old database is kept beside it, as limen.db.before-restore, and the files that only it had
    in files.before-restore. The settings file is not replaced: the backup's is put in the data
    folder.
    """
    import msgspec

    from appliance.backup import restoring

    data = DataFolder(Path(target.settings().data))
    if not check:
        with data.exclusive():
            pass  # If the service is running, fail now and not after a long check.
    with progress("Checking") as advance:
        found, effects = restoring.restore(
            data, archive, advance, check_only=check, identities=identities
        )
    if as_json:
        print_json({"restored": not check, **_counts(found), **msgspec.to_builtins(effects)})
    else:
        start = "The backup is sound, and holds" if check else "Restored"
        click.echo(f"{start} {_describe(found)}.")
        _show(effects, would="would " * check)
        if not check and data.restored_settings.exists():
            click.echo(f"Its settings, which are not in use, are in {data.restored_settings}.")
    _warn_of_missing(found, "are not in the backup")
    for part in effects.unreadable:
        problem = f"the {part} of {data.database} cannot be read"
        click.echo(f"Warning: {problem}. {_IF_UNREADABLE[part]}.", err=True)


def _show(effects: "Effects", would: str) -> None:
    def section(title: str, names: Sequence[str], limit: int | None = None) -> None:
        if names:
            click.echo(f"{title} ({len(names)}):")
            click.echo("\n".join(f"  {printable(name)}" for name in names[:limit]))
            if limit and len(names) > limit:
                click.echo(f"  and {len(names) - limit} more, whom --json lists")

    def named(person: str) -> str:
        name = effects.names.get(person, person)
        return person if name == person else f"{person} ({name})"

    is_new = effects.replaces in ("nothing", "another device")
    photos = [f"{named(each.person)}: {each.photo}" for each in effects.photos_back]
    back, lost = (
        [f"{token.name} ({token.role})" for token in tokens]
        for tokens in (effects.tokens_back, effects.tokens_lost)
    )
    limit = _SHOWN_ON_A_NEW_DEVICE if is_new else None
    section(f"People who {would}come back", [*map(named, effects.persons_back)], limit)
    section(f"Photos that {would}come back", photos)
    section(f"Tokens that {would}come back", back)
    if not (effects.persons_back or photos or back):
        click.echo(f"No people, photos or tokens {would}come back.")
    section(f"People who {would}get the backup's name", [*map(named, effects.persons_renamed)])
    section(f"Tokens that {would}stay revoked", effects.tokens_still_revoked)
    section(f"People who {would}go, as the backup lacks them", [*map(named, effects.persons_lost)])
    section(f"Tokens that {would}go, as the backup lacks them", lost)
    if is_new and back:
        click.echo(
            "The database that was backed up is not here, so Limen cannot tell whether those "
            "tokens were revoked later."
        )


def _counts(summary: "Summary") -> dict[str, int]:
    contents = summary.contents
    return {"persons": contents.persons, "photos": contents.photos, "files": summary.files}


def _describe(summary: "Summary") -> str:
    people = f"{summary.contents.persons} people and {summary.contents.photos} photos"
    return f"{people}, with {summary.files} files" if summary.files else people


def _warn_of_missing(summary: "Summary", where: str) -> None:
    if missing := max(len(summary.contents.files) - summary.files, 0):
        click.echo(f"Warning: {missing} files that the database names {where}.", err=True)
