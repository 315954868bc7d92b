"""The options that say which device a command is about."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from appliance.settings.schema import Settings

if TYPE_CHECKING:
    from appliance.database.connection import Database

Command = TypeVar("Command", bound=Callable[..., Any])


def device_options(command: Command) -> Command:
    """Adds `config` and `data`."""
    data = click.option(
        "--data",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="The data folder.  [default: from the settings, or ~/.local/share/limen]",
    )
    config = click.option(
        "--config", type=click.Path(path_type=Path), metavar="FILE", help="The settings, in TOML."
    )
    return config(data(command))


@contextmanager
def open_database(settings: Settings) -> Iterator["Database"]:
    """Safe beside a running service."""
    from appliance.database.connection import Database
    from appliance.database.folder import DataFolder

    with closing(Database(DataFolder(Path(settings.data)).database)) as database:
        yield database
