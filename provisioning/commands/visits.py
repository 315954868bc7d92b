"""`limen visits`: prints the history as CSV."""

from datetime import datetime

import click

from provisioning.commands.common import (
    Target,
    device_options,
    open_database,
    period_options,
    unix_ms,
    valid_text,
)


@click.command()
@period_options
@click.option("--camera", default="", metavar="ID", help="Only at this camera.")
@click.option("--person", default="", metavar="ID", help="Only of this person.")
@device_options
def visits(
    since: datetime | None, until: datetime | None, camera: str, person: str, target: Target
) -> None:
    """Print the visits as CSV, the newest first.

    There is a row for each visit or verification whose snapshot is still in the history.
    """
    import trio

    from appliance.library.visit_export import VisitFilter, visits_as_csv

    async def print_all() -> None:
        async for lines in await visits_as_csv(database, wanted):
            click.echo(lines, nl=False)

    wanted = VisitFilter(unix_ms(since), unix_ms(until), valid_text(camera), valid_text(person))
    with open_database(target.settings()) as database:
        trio.run(print_all)
