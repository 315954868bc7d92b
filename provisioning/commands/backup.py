"""`limen backup` and `limen restore`."""

from pathlib import Path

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


@click.command()
@click.argument("destination", type=click.Path(path_type=Path), default=".")
@click.option(
    "--keep",
    type=click.IntRange(1),
    metavar="N",
    help="Afterwards, delete all but the newest N numbered backups in that folder.",
)
@json_option
@device_options
def backup(destination: Path, keep: int | None, as_json: bool, target: Target) -> None:
    """Save the people, photos, tokens, cameras and settings. The service may be running.

    DESTINATION is a new file, or a folder in which to make a numbered one.
    """
    from appliance.database import backups

    settings = target.settings()
    file = backups.next_backup(destination) if destination.is_dir() else destination
    if file.exists():
        raise Conflict(f"{file} exists. Choose another name, or name a folder.")
    data = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    with progress("Backing up") as advance:
        contents = backups.back_up(data, target.settings_file, file, advance)
    give_to_caller(file)
    for _, old in backups.numbered_backups(file.parent)[:-keep] if keep else ():
        old.unlink()
    if as_json:
        print_json({"file": str(file), "persons": contents.persons, "photos": contents.photos})
    else:
        click.echo(f"Saved {contents.persons} people and {contents.photos} photos in {file}.")


@click.command()
@click.argument("archive", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--check", is_flag=True, help="Only check the archive. The service may be running.")
@device_options
def restore(archive: Path, check: bool, target: Target) -> None:
    """Check a backup, and then replace the database with it. Stop the service first.

    The old database is kept beside it, as limen.db.before-restore. The settings file is not
    replaced: the backup's is put in the data folder.
    """
    from appliance.database import backups

    data = DataFolder(Path(target.settings().data))
    if not check:
        with data.exclusive():
            pass  # Say so now, and not after a long check.
    with progress("Checking") as advance:
        contents = backups.restore(data, archive, advance, check_only=check)
    summary = f"{contents.persons} people and {contents.photos} photos"
    click.echo(f"The backup is sound, and holds {summary}." if check else f"Restored {summary}.")
    if not check and data.restored_settings.exists():
        click.echo(f"Its settings, which are not in use, are in {data.restored_settings}.")
