"""The entry point of the `limen` command, which gathers its sub-commands."""

import os
import sys
from typing import Any

import click

from appliance.errors import Invalid, refusal_in
from drivers.address import without_password
from provisioning.commands import (
    age,
    audit,
    backup,
    camera,
    config,
    demo,
    discover,
    doctor,
    enroll,
    evaluate,
    fleet,
    install,
    model,
    serve,
    status,
    token,
    upgrade,
    visits,
)

EX_CONFIG = 78  # starting again would not help, and systemd is told so


class _Limen(click.Group):
    """The top command group, which shows a refusal as one plain sentence and no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            # click quotes what it did not expect, which may be a camera's URL.
            if (shown := without_password(error.message)) == error.message:
                raise
            raise click.UsageError(shown, error.ctx) from None
        except Exception as error:
            if refusal := refusal_in(error):
                failure = click.ClickException(str(refusal))
                failure.exit_code = EX_CONFIG if isinstance(refusal, Invalid) else 1  # type: ignore[misc]
                raise failure from None
            if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
                advice = " Try again with sudo." if isinstance(error, PermissionError) else ""
                where = f"{error.filename}: " if error.filename else ""
                raise click.ClickException(f"{where}{error.strerror or error}.{advice}") from None
            raise


@click.group(cls=_Limen, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="limen-appliance", prog_name="limen")
def limen() -> None:
    """Limen watches its cameras, and tells apps on the LAN who is there.

    To see it work, run `limen demo`. To set up a device, run `sudo limen install`.
    """


for command in (
    *(backup.backup, backup.restore, camera.camera, config.config, demo.demo, discover.discover),
    *(doctor.doctor, enroll.enroll, evaluate.evaluate, install.install, serve.serve),
    *(age.age, status.status, token.token, fleet.fleet, fleet.sync, fleet.export, fleet.import_),
    *(audit.audit, model.model, visits.visits),
    *(install.first_boot, install.reset, upgrade.upgrade, upgrade.rollback),
):
    limen.add_command(command)


def _hide_passwords_from_process_lists() -> None:
    if (shown := [without_password(word) for word in sys.argv[1:]]) != sys.argv[1:]:
        os.environ["SPT_NOENV"] = "1"  # or the title would overwrite /proc/PID/environ
        from setproctitle import setproctitle

        setproctitle(" ".join(["limen", *shown]))


def main() -> None:
    _hide_passwords_from_process_lists()
    # Before NumPy loads: its thread pool would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.umask(0o077)
    limen(prog_name="limen")
