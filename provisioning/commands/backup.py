"""`limen backup` and `limen restore`: all of a device's data, to and from one file."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.database.folder import DataFolder
from appliance.errors import Conflict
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


@click.command()
@click.argument("destination", type=click.Path(path_type=Path), default=".")
@click.option(
    "--keep",
    type=click.IntRange(1),
    metavar="N",
    help="Afterwards, delete all but the newest N numbered backups in that folder.",
)
@click.option("--without-files", is_flag=True, help="Leave out media and the library's images.")
@json_option
@device_options
def backup(
    destination: Path, keep: int | None, without_files: bool, as_json: bool, target: Target
) -> None:
    """Save all that the device holds, and its settings. The service may be running.

    DESTINATION is a new file, or a folder in which to make a numbered one.
    """
    from appliance.backup import making

    settings = target.settings()
    file = making.next_backup(destination) if destination.is_dir() else destination
    if file.exists():
        raise Conflict(f"{file} exists. Choose another name, or name a folder.")
    data = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    with progress("Backing up") as advance:
        saved = making.back_up(
            data, target.settings_file, file, advance, with_files=not without_files
        )
    give_to_caller(file)
    for _, old in making.numbered_backups(file.parent)[:-keep] if keep else ():
        old.unlink()
    if as_json:
        counts = {"persons": saved.contents.persons, "photos": saved.contents.photos}
        print_json({"file": str(file), **counts, "files": saved.files})
    else:
        click.echo(f"Saved {_describe(saved)} in {file}.")
    if not without_files:
        _warn_of_missing(saved, "are missing from the data folder, or cut short")


@click.command()
@click.argument("archive", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--check", is_flag=True, help="Only check the archive. The service may be running.")
@device_options
def restore(archive: Path, check: bool, target: Target) -> None:
    """Check a backup, and then replace the database with it. Stop the service first.

    The old database is kept beside it, as limen.db.before-restore, and the files that only it had
    in files.before-restore. The settings file is not replaced: the backup's is put in the data
    folder.
    """
    from appliance.backup import restoring

    data = DataFolder(Path(target.settings().data))
    if not check:
        with data.exclusive():
            pass  # If the service is running, fail now and not after a long check.
    with progress("Checking") as advance:
        found = restoring.restore(data, archive, advance, check_only=check)
    summary = _describe(found)
    click.echo(f"The backup is sound, and holds {summary}." if check else f"Restored {summary}.")
    _warn_of_missing(found, "are not in the backup")
    if not check and data.restored_settings.exists():
        click.echo(f"Its settings, which are not in use, are in {data.restored_settings}.")


def _describe(summary: "Summary") -> str:
    people = f"{summary.contents.persons} people and {summary.contents.photos} photos"
    return f"{people}, with {summary.files} files" if summary.files else people


def _warn_of_missing(summary: "Summary", where: str) -> None:
    if missing := max(len(summary.contents.files) - summary.files, 0):
        click.echo(f"Warning: {missing} files that the database names {where}.", err=True)
