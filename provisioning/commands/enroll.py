"""`limen enroll`: enrols the people in a folder, a Zip or a staff list."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from provisioning.commands.common import Target, device_options, json_option, print_json, progress

if TYPE_CHECKING:
    from provisioning.people.importing import ImportSummary


def _known_encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        b"a".decode(name or "ascii", "replace")
    except (LookupError, ValueError):
        raise click.BadParameter("Name a code page, such as cp1250 or mac-roman.") from None
    return name


@click.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--dry-run", is_flag=True, help="Check everything, and change nothing.")
@click.option(
    "--allow-mistakes",
    is_flag=True,
    help="Also enrol photos that seem to show someone else, as for twins.",
)
@click.option(
    "--encoding",
    metavar="NAME",
    callback=_known_encoding,
    help="The code page of a list or of file names that are not in Unicode.  [default: a guess]",
)
@json_option
@device_options
def enroll(
    folder: Path,
    dry_run: bool,
    allow_mistakes: bool,
    encoding: str | None,
    as_json: bool,
    target: Target,
) -> None:
    """Enrol the people in FOLDER, which may also be a Zip or a staff list.

    FOLDER holds a photo, or a folder of photos, for each person, named after them in any
    script. A staff list is a CSV with the columns id, name and photo. Photos are JPEG, PNG, WebP,
    HEIC, BMP or TIFF.

    Running it again adds only what is new. If a photo was refused, or was left out as a likely
    mistake, it exits with 1 after doing the rest.
    """
    from appliance.importing.layouts import plan_on_disk
    from provisioning.client import connect
    from provisioning.people.importing import Import

    with plan_on_disk(folder, encoding) as plan, connect(target.settings()) as client:
        job = Import(client, plan, dry_run=dry_run, allow_mistakes=allow_mistakes)
        try:
            with progress("Checking") as advance:
                job.check(advance)
            with progress("Counting" if dry_run else "Enrolling") as advance:
                job.enrol(advance)
        finally:
            if as_json:
                print_json(job.summary)
            else:
                _print(job.summary, allow_mistakes)
    sys.exit(1 if job.summary.refused or (job.summary.mistakes and not allow_mistakes) else 0)


def _print(summary: "ImportSummary", allow_mistakes: bool) -> None:
    for person in summary.people if summary.dry_run else ():
        name = f" ({person.name})" if person.name else ""
        verb = "add" if person.is_new else "update"
        click.echo(f"Would {verb} {person.id}{name}. New photos: {person.added}.")
    for skipped in summary.skipped:
        click.echo(f"Skipped {skipped.file}: {skipped.reason}")
    for refusal in summary.refused:
        click.echo(f"Refused {refusal.file}: {refusal.reason}")
    for each in summary.mistakes:
        click.echo(f"{'Allowed' if allow_mistakes else 'Left out'} {each.file}: {each.reason}")
    for guess in summary.guesses:
        click.echo(f"{guess}. If that is wrong, use --encoding.")
    click.echo(
        f"Photos: {summary.added} added, {summary.present} there already, "
        f"{len(summary.refused)} refused. New people: {summary.new_people}."
        + (f" Names changed: {summary.renamed}." if summary.renamed else "")
    )
    if summary.mistakes and not allow_mistakes:
        count = len({(each.person_id, each.file) for each in summary.mistakes})
        click.echo(
            f"Left out as likely mistakes: {count}. If they are right, use --allow-mistakes."
        )
    if summary.dry_run:
        click.echo("This was a dry run, so nothing has changed.")
