"""The `limen` command."""

import os
from typing import Any

import click

from appliance.errors import Invalid, Refusal
from provisioning.commands import demo, evaluate, serve, token

EX_CONFIG = 78  # starting again would not help, and systemd is told so


class _Limen(click.Group):
    """Shows a refusal as one plain sentence, also when it comes out of a nursery."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (Refusal, ExceptionGroup) as error:
            cause: BaseException = error
            while isinstance(cause, ExceptionGroup):
                cause = cause.exceptions[0]
            if not isinstance(cause, Refusal):
                raise
            failure = click.ClickException(str(cause))
            failure.exit_code = EX_CONFIG if isinstance(cause, Invalid) else 1  # type: ignore[misc]
            raise failure from None


@click.group(cls=_Limen, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="limen-appliance", prog_name="limen")
def limen() -> None:
    """Limen watches its cameras, and tells apps on the LAN who is there.

    To see it work, run `limen demo`.
    """


for command in (demo.demo, evaluate.evaluate, serve.serve, token.token):
    limen.add_command(command)


def main() -> None:
    # Before NumPy loads: its thread pool would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.umask(0o077)
    limen(prog_name="limen")
