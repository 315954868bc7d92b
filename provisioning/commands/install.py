"""`limen install`, `first-boot` and `reset`: set this machine up as a device, or as an image."""

import sys
from pathlib import Path

import click

from drivers.address import KINDS
from provisioning import layout
from provisioning.commands.common import json_option, print_json

_IMAGE_IS_READY = "Limen is ready to be cloned. It makes its keys and its token at the next boot."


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
@click.option(
    "--image",
    is_flag=True,
    help="Make no keys and no token. Each clone of this disk makes its own when it first starts.",
)
@click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing.")
@json_option
def install(
    cameras: tuple[str, ...],
    unattended: Path | None,
    root: Path,
    image: bool,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Make this machine a Limen device: user, folders, settings, TLS, a token and the services.

    It is safe to repeat, and finishes an upgrade of the wheel. People, tokens, the certificate and
    the settings are kept.
    """
    from provisioning.install import steps
    from provisioning.install.options import read_options
    from provisioning.install.system import System

    system = System(root, dry_run=dry_run, report=lambda line: click.echo(line, err=as_json))
    is_first = not system.real(layout.SETTINGS).exists()
    if cameras and not (is_first or unattended):
        raise click.UsageError("Limen is installed already. Add cameras with `limen camera add`.")
    if (
        is_first
        and sys.stdin.isatty()
        and not (cameras or unattended or image or dry_run or as_json)
    ):
        click.echo(f"A camera's URL is {KINDS}.")
        url = click.prompt("The door camera (Enter to add it later)", "", show_default=False)
        cameras = (f"door={url}",) if url else ()

    installed = steps.install(system, read_options(unattended, cameras), image=image)
    # The token is shown before the start, which may fail.
    if as_json:
        details = {
            "token": installed.token,
            "certificateSha256": installed.certificate,
            "urls": installed.urls,
        }
        print_json({"changes": system.changes, **details})
    elif image and not dry_run:
        click.echo(f"\n{_IMAGE_IS_READY}")
    elif not dry_run:
        click.echo("\nLimen is installed." if system.changes else "Everything is in place.")
        click.echo("\n".join(installed.describe()))
    if installed.should_start:
        steps.start(system)
    if not (dry_run or as_json or image):
        first = "" if installed.should_start else "It starts at the next boot. "
        then = "open the console now, as the token is not shown again"
        click.echo(f"{first}Next: {then if installed.token else 'sudo limen doctor'}.")


@click.command("first-boot")
@click.option("--root", type=click.Path(path_type=Path), default="/", hidden=True)
def first_boot(root: Path) -> None:
    """Give a clone its own keys, and take limen.toml from the boot partition. systemd runs this."""
    from provisioning.install import cloning
    from provisioning.install.system import System

    cloning.first_boot(System(root, dry_run=False, report=click.echo))


@click.command()
@click.confirmation_option(
    prompt="Erase all people, pictures, accounts, tokens, keys and backups on this device?"
)
def reset() -> None:
    """Erase all but the settings file, so that this disk can be cloned or handed on."""
    from provisioning.install import cloning
    from provisioning.install.system import System

    if cloning.reset(System(Path("/"), dry_run=False, report=click.echo)).settings.id:
        click.echo(f"Warning: take `id` out of {layout.SETTINGS}, or clones share it.", err=True)
    click.echo(f"\n{_IMAGE_IS_READY} Switch it off now, and do not start it before you copy it.")
