"""Prints the commands behind the installed `limen`, as JSON."""

import json
from importlib.metadata import entry_points

import click


def describe(command, *_, **__):
    context = click.Context(command, **command.context_settings)
    print(json.dumps(command.to_info_dict(context), default=lambda _: None))


# The entry point is a plain function, which shows its group only by running it.
click.Command.main = describe
entry_points(group="console_scripts")["limen"].load()()
