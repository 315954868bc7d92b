"""`limen doctor`: runs every check, and prints the findings."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

from appliance.database.folder import temporary_root
from appliance.errors import Refusal
from provisioning.commands.common import (
    Target,
    device_options,
    give_to_caller,
    json_option,
    print_json,
)
from provisioning.doctor.findings import Finding

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


@click.command()
@click.option(
    "--snapshots",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to put a picture from each camera.  [default: a new temporary folder]",
)
@json_option
@device_options
def doctor(snapshots: Path | None, as_json: bool, target: Target) -> None:
    """Check everything, and say how to fix what is wrong. Exits with 1 if a check fails."""
    findings = []
    for finding in _findings(target, snapshots):
        findings.append(finding)
        if not as_json:
            status = click.style(f"{finding.status:8}", _COLOURS[finding.status])
            click.echo(f"{status} {finding.check}: {finding.detail}")
            if finding.remedy:
                click.echo(f"{'':8} -> {finding.remedy}")
    if as_json:
        print_json(findings)
    sys.exit(1 if any(finding.status == "failed" for finding in findings) else 0)


def _findings(target: Target, snapshots: Path | None) -> Iterator[Finding]:
    from provisioning.doctor.cameras import check_service
    from provisioning.doctor.machine import check_machine
    from provisioning.doctor.recognition import check_recognition

    yield from check_recognition()
    try:
        settings = target.settings()
        yield Finding("settings", "ok", str(target.settings_file or "the defaults"))
        yield from check_machine(settings, target.settings_file)
    except Refusal as refusal:
        yield Finding("settings", "failed", str(refusal), "Fix that, and run this again.")
        return
    folder = snapshots or Path(tempfile.mkdtemp(prefix="limen-doctor-", dir=temporary_root()))
    if snapshots is None:
        give_to_caller(folder)
    yield from check_service(settings, folder)
    if snapshots is None:
        with suppress(OSError):
            folder.rmdir()  # if it is empty
