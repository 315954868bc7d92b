"""What is on the disk about a switch of releases. Each change of state is one rename.

`pending` is a switch that must be undone unless it is committed, `committed` one that only needs
clearing up, and `previous` what `limen rollback` returns to.
"""

import fcntl
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from appliance.database.folder import flocked, sync
from appliance.errors import Conflict
from provisioning import layout

PENDING = layout.UPGRADE_PENDING
PREPARING, COMMITTED, PREVIOUS = (
    layout.UPGRADE / name for name in ("preparing", "committed", "previous")
)
_HISTORY = layout.UPGRADE / "history.log"
_HISTORY_LINES = 200


class Departure(msgspec.Struct):
    """The release that a switch leaves. Later releases read this, so fields are only added."""

    folder: str
    schema: int  # of the database that it ran on
    left_at: float


@contextmanager
def locked(*, wait: bool = False) -> Iterator[None]:
    layout.UPGRADE.mkdir(exist_ok=True)
    layout.UPGRADE.chmod(0o755)  # The service looks for `pending`.
    with ExitStack() as held:
        try:
            held.enter_context(flocked(layout.UPGRADE, fcntl.LOCK_EX | fcntl.LOCK_NB * (not wait)))
        except BlockingIOError:
            raise Conflict("Another upgrade is under way. Wait for it to end.") from None
        yield


def prepare(departure: Departure) -> Path:
    PREPARING.mkdir(mode=0o700)
    (PREPARING / "departure.json").write_bytes(msgspec.json.encode(departure))
    return PREPARING


def read(state: Path) -> Departure | None:
    with suppress(FileNotFoundError):
        return msgspec.json.decode((state / "departure.json").read_bytes(), type=Departure)
    return None


def move(state: Path, to: Path) -> None:
    state.rename(to)
    sync(layout.UPGRADE)


def clear_up() -> None:
    if COMMITTED.exists():
        shutil.rmtree(COMMITTED / "etc", ignore_errors=True)  # It holds the TLS key.
        shutil.rmtree(PREVIOUS, ignore_errors=True)
        move(COMMITTED, PREVIOUS)
    shutil.rmtree(PREPARING, ignore_errors=True)


def note(outcome: str) -> None:
    """For whoever was not there to see it. A full disk must not stop a recovery."""
    with suppress(OSError):
        lines = _HISTORY.read_text(errors="replace").splitlines() if _HISTORY.exists() else []
        lines.append(f"{time.strftime('%Y-%m-%d %H:%M:%S %Z')}  {' '.join(outcome.split())}")
        _HISTORY.write_text("\n".join(lines[-_HISTORY_LINES:]) + "\n", errors="replace")
