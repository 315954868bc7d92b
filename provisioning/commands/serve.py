"""`limen serve`: runs the service in the foreground."""

import click

from provisioning.commands.common import Target, device_options
from provisioning.service.imports import quick_imports
from provisioning.service.logs import start_logging


@click.command()
@device_options
@click.option("--listen", metavar="HOST:PORT", help="Where to listen.  [default: 127.0.0.1:9999]")
@click.option(
    "--camera",
    "cameras",
    metavar="ID=URL",
    multiple=True,
    help="A camera, such as door=v4l2:/dev/video0. May be repeated.",
)
def serve(listen: str | None, cameras: tuple[str, ...], target: Target) -> None:
    """Run the service until it is stopped. Flags override the settings file."""
    settings = target.settings(listen=listen, cameras=cameras)
    with quick_imports():
        import trio

        from provisioning.service import runner

    start_logging()
    trio.run(runner.serve, settings, target.settings_file, False)
