"""`limen discover`: lists the devices on the LAN."""

import click

from provisioning.commands.common import json_option, print_json


@click.command()
@click.option(
    "--seconds",
    type=click.FloatRange(0.5, 60),
    default=3,
    show_default=True,
    help="How long to ask.",
)
@json_option
def discover(seconds: float, as_json: bool) -> None:
    """List the Limen devices on this network, by mDNS."""
    from provisioning.service import mdns

    devices = mdns.discover(seconds) if mdns.lan_addresses() else []
    if as_json:
        print_json(devices)
        return
    for device in devices:
        click.echo(f"{device.name}  {device.version}  {'  '.join(device.urls)}")
    if not devices:
        click.echo("No device answered. mDNS stops at routers, and on most guest Wi-Fi.", err=True)
