"""`limen config`: checks the settings file, shows the settings in effect, and makes secrets."""

from pathlib import Path

import click
import msgspec

from appliance.support.printable import printable
from provisioning.commands.common import Target, device_options, json_option, print_json


@click.group()
def config() -> None:
    """Work with the settings file."""


@config.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@json_option
@device_options
def check(file: Path | None, as_json: bool, target: Target) -> None:
    """Check the settings, and print all that are in effect, less passwords."""
    import tomli_w

    from provisioning.service.listeners import check_link_certificates, tls_context

    target = Target(file or target.config, target.data)
    settings = target.settings()
    if settings.tls:
        tls_context(settings.tls)
    check_link_certificates(settings)
    shown = msgspec.to_builtins(settings)
    shown["cameras"] = {name: camera.shown() for name, camera in settings.cameras.items()}
    shown["smtp"] = settings.smtp and settings.smtp.shown()
    shown["mqtt"] = settings.mqtt and settings.mqtt.shown()
    shown["webhooks"] = {name: webhook.shown() for name, webhook in settings.webhooks.items()}
    if as_json:
        print_json(shown)
    else:
        click.echo(tomli_w.dumps(without_none(shown)).encode())
    origin = target.settings_file
    click.echo(f"{printable(origin)} is valid." if origin else "These are the defaults.", err=True)


@config.command("webhook-secret")
def webhook_secret() -> None:
    """Print a new secret for a webhook, in the form that Standard Webhooks libraries take."""
    from appliance.settings.links import new_webhook_secret

    click.echo(new_webhook_secret())


def without_none(table: dict[str, object]) -> dict[str, object]:
    """TOML has no null."""
    present = ((key, value) for key, value in table.items() if value is not None)
    return {key: without_none(v) if isinstance(v, dict) else v for key, v in present}
