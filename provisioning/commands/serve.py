"""`limen serve`."""

from pathlib import Path

import click

from appliance.settings.loading import load_settings
from provisioning.commands.common import device_options
from provisioning.logs import start_logging


@click.command()
@device_options
@click.option("--listen", metavar="HOST:PORT", help="Where to listen.  [default: 127.0.0.1:9999]")
@click.option(
    "--camera",
    "cameras",
    metavar="ID=URL",
    multiple=True,
    help="A camera, such as door=replay:clip.mp4. May be repeated.",
)
def serve(
    config: Path | None, data: Path | None, listen: str | None, cameras: tuple[str, ...]
) -> None:
    """Run the service until it is stopped. Flags override the settings file."""
    settings = load_settings(config, data=data, listen=listen, cameras=cameras)
    import trio

    from provisioning import service

    start_logging()
    trio.run(service.serve, settings)
