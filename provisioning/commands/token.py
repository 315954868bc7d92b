"""`limen token`: creates, lists and revokes device tokens."""

from datetime import datetime

import click

from appliance.settings.roles import Role
from provisioning.commands.common import (
    Target,
    device_options,
    json_option,
    open_database,
    print_json,
)


@click.group()
def token() -> None:
    """Create, list and revoke device tokens. A running service follows at once."""


@token.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice([role.value for role in Role]),
    required=True,
    help="A kiosk only verifies, a viewer also watches, an operator also enrols, and an admin may "
    "do everything.",
)
@click.option(
    "--camera",
    "cameras",
    metavar="ID",
    multiple=True,
    help="A camera on which a kiosk may verify. It may be given several times.",
)
@device_options
def create(name: str, role: str, cameras: tuple[str, ...], target: Target) -> None:
    """Print a new token, and nothing else. It cannot be shown again."""
    import trio

    from appliance.access.tokens import Tokens

    with open_database(target.settings()) as database:
        click.echo(trio.run(Tokens(database).create, name, Role(role), None, cameras or None))


@token.command("list")
@json_option
@device_options
def list_tokens(as_json: bool, target: Target) -> None:
    """Show the name, role and date of each token, and a kiosk's cameras."""
    import trio

    from appliance.access.tokens import Tokens

    with open_database(target.settings()) as database:
        tokens = trio.run(Tokens(database).all)
    if as_json:
        rows = [
            {"name": t.name, "role": t.role.value, "createdAt": t.created_at}
            | ({"cameras": t.cameras} if t.cameras else {})
            for t in tokens
        ]
        print_json(rows)
        return
    for each in tokens:
        created = datetime.fromtimestamp(each.created_at / 1000)
        where = f"  (on {', '.join(each.cameras)})" if each.cameras else ""
        click.echo(f"{created:%Y-%m-%d %H:%M}  {each.role.value:8}  {each.name}{where}")
    if not tokens:
        click.echo("There are no tokens. `limen token create` makes one.", err=True)


@token.command()
@click.argument("name")
@device_options
def revoke(name: str, target: Target) -> None:
    """Make a token useless. Its open streams are closed within seconds."""
    import trio

    from appliance.access.tokens import Tokens

    with open_database(target.settings()) as database:
        trio.run(Tokens(database).revoke, name)
    click.echo(f"Revoked {name}.")
