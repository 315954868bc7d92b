"""`limen install`: sets this machine up as a device."""

import socket
import sys
from pathlib import Path

import click

from appliance.settings.schema import host_and_port
from drivers.address import KINDS
from provisioning import layout
from provisioning.commands.common import json_option, print_json


@click.command()
@click.option("--camera", "cameras", metavar="ID=URL", multiple=True, help="A first camera.")
@click.option(
    "--unattended",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Ask nothing, and take the settings from this TOML file, replacing those that there are.",
)
@click.option(
    "--root",
    type=click.Path(file_okay=False, path_type=Path),
    default="/",
    metavar="DIR",
    help="Install into this tree, such as a mounted image, and start nothing.",
)
@click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing.")
@json_option
def install(
    cameras: tuple[str, ...], unattended: Path | None, root: Path, dry_run: bool, as_json: bool
) -> None:
    """Make this machine a Limen device: user, folders, settings, TLS, a token and the services.

    It is safe to repeat, and is how an upgrade is finished. People, tokens, the certificate and
    the settings are kept.
    """
    from provisioning.install import steps
    from provisioning.install.options import read_options
    from provisioning.install.system import System

    system = System(root, dry_run=dry_run, report=lambda line: click.echo(line, err=as_json))
    is_first = not system.real(layout.SETTINGS).exists()
    if cameras and not (is_first or unattended):
        raise click.UsageError("Limen is installed already. Add cameras with `limen camera add`.")
    if is_first and sys.stdin.isatty() and not (cameras or unattended or dry_run or as_json):
        click.echo(f"A camera's URL is {KINDS}.")
        url = click.prompt("The door camera (Enter to add it later)", "", show_default=False)
        cameras = (f"door={url}",) if url else ()

    installed = steps.install(system, read_options(unattended, cameras))
    host, settings = f"{socket.gethostname()}.local", installed.settings
    urls = [f"http://{host}:{host_and_port(settings.listen)[1]}"]
    if settings.tls:
        urls.append(f"https://{host}:{host_and_port(settings.tls.listen)[1]}")
    # The token is shown before the start, which may fail.
    if as_json:
        details = {
            "token": installed.token,
            "certificateSha256": installed.certificate,
            "urls": urls,
        }
        print_json({"changes": system.changes, **details})
    elif not dry_run:
        click.echo("\nLimen is installed." if system.changes else "Everything is in place.")
        click.echo(f"  Address:      {' and '.join(urls)}")
        if installed.certificate:
            click.echo(f"  Certificate:  SHA-256 {installed.certificate}")
        if installed.token:
            click.echo(f"  Admin token:  {installed.token}   (shown only now)")
    if installed.should_start:
        steps.start(system)
    if not (dry_run or as_json):
        first = "" if installed.should_start else "It starts at the next boot. "
        click.echo(f"{first}Next: sudo limen doctor, and sudo limen enroll FOLDER")
