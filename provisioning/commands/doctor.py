"""`limen doctor`: runs every check, and prints the findings."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.database.folder import temporary_root
from appliance.errors import Refusal
from appliance.support.printable import printable
from provisioning.commands.common import (
    Target,
    device_options,
    give_to_caller,
    json_option,
    print_json,
)
from provisioning.doctor.findings import Finding

if TYPE_CHECKING:
    from provisioning.doctor.subject import Subject

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


@click.command()
@click.option(
    "--snapshots",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to put a picture from each camera.  [default: a new temporary folder]",
)
@click.option(
    "--report",
    type=click.Path(dir_okay=False, readable=False, writable=True, path_type=Path),
    metavar="FILE",
    help="Also time this board, and write a report for support, without faces, names or secrets.",
)
@json_option
@device_options
def doctor(snapshots: Path | None, report: Path | None, as_json: bool, target: Target) -> None:
    """Check everything, and say how to fix what is wrong. Exits with 1 if a check fails."""
    from provisioning.doctor.subject import Subject

    if report:
        report.open("ab").close()  # so that a wrong path is refused before the long work
    subject, findings = Subject.of(target), []

    def note(finding: Finding) -> None:
        findings.append(finding)
        if not as_json:
            status = click.style(f"{finding.status:8}", _COLOURS[finding.status])
            click.echo(f"{status} {finding.check}: {finding.detail}")
            if finding.remedy:
                click.echo(f"{'':8} -> {finding.remedy}")

    try:
        for finding in _findings(subject, snapshots):
            note(finding)
    except Exception as error:
        if not report:
            raise
        note(Finding("doctor", "failed", f"the checks broke off: {error!r}", "Send the report."))
    if report:
        from provisioning.doctor.capacity import check_capacity
        from provisioning.doctor.report import Report

        finding, capacity = check_capacity(subject.embedder)
        note(finding)
        written = Report(subject, findings, capacity)
        report.write_bytes(written.encode())
        give_to_caller(report)
        click.echo(f"The report is in {printable(report)}.", err=True)
        for name, alias in written.aliases():
            click.echo(f"It says {alias} for {printable(name)}.", err=True)
    if as_json:
        print_json(findings)
    sys.exit(1 if any(finding.status == "failed" for finding in findings) else 0)


def _findings(subject: "Subject", snapshots: Path | None) -> Iterator[Finding]:
    from provisioning.doctor.cameras import check_service
    from provisioning.doctor.machine import check_machine
    from provisioning.doctor.power import check_power
    from provisioning.doctor.recognition import check_recognition

    yield from check_recognition(subject.embedder)
    yield from check_power()
    try:
        settings = subject.target.settings()
        yield Finding("settings", "ok", str(subject.target.settings_file or "the defaults"))
        yield from check_machine(settings, subject.target.settings_file)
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
