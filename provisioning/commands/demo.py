"""`limen demo`: runs a temporary device with a sample portrait."""

import logging

import click

from provisioning.service.logs import start_logging


@click.command()
@click.option(
    "--listen",
    metavar="HOST:PORT",
    help="Where to listen.  [default: 127.0.0.1:9999, or a free port if that is taken]",
)
def demo(listen: str | None) -> None:
    """Recognise a sample portrait before a replayed camera. Nothing is kept."""
    import trio

    from provisioning.demo.runner import run_demo

    start_logging(logging.WARNING)
    trio.run(run_demo, listen)
