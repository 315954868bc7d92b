"""`limen enroll`: enrols a folder of photos."""

import sys
from pathlib import Path

import click

from provisioning.commands.common import Target, device_options, json_option, print_json, progress
from provisioning.people.folder import read_people


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@json_option
@device_options
def enroll(folder: Path, as_json: bool, target: Target) -> None:
    """Enrol the people in FOLDER.

    FOLDER holds a JPEG, or a folder of JPEGs, for each person; its name is the person's id. Running
    it again adds only what is new. If a photo was refused, it exits with 1 after doing the rest.
    """
    from provisioning.client import connect
    from provisioning.people.importing import Import

    people = read_people(folder)
    with connect(target.settings()) as client:
        job = Import(client)
        try:
            with progress("Enrolling") as advance:
                for done, (person, files) in enumerate(people.items(), 1):
                    job.add(person, files)
                    advance(done, len(people))
        finally:
            summary = job.summary
            if as_json:
                print_json(summary)
            else:
                for refusal in summary.refused:
                    click.echo(f"Refused {refusal.file}: {refusal.reason}")
                click.echo(
                    f"Photos: {summary.added} added, {summary.present} there already, "
                    f"{len(summary.refused)} refused. New people: {summary.new_people}."
                )
    sys.exit(1 if summary.refused else 0)
