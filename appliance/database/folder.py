"""The one folder in which Limen keeps everything."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from appliance.errors import Conflict, Invalid, StorageFull

KEPT = ".before-restore"  # ends the names of what a restore has replaced
_RESERVE_MB = 2


class DataFolder:
    """Knows the paths in the data folder, and guards its free space and its lock.

    It creates the folder if need be, readable by its owner alone.
    """

    def __init__(self, path: Path, free_space_mb: int = 0) -> None:
        self.path = path
        self.database = path / "limen.db"
        self.files = path / "files"
        self.files_set_aside = path / f"files{KEPT}"
        self.models = path / "models"
        self.restored_settings = path / "restored-settings.toml"
        self.min_free_mb = free_space_mb
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            if path.stat().st_mode & 0o077:
                path.chmod(0o700)
            if not os.access(path, os.R_OK | os.W_OK | os.X_OK):
                raise PermissionError(0, "Permission denied, or a read-only disk")
        except OSError as error:
            raise Invalid(
                f"{path} cannot be the data folder: {error.strerror}. "
                "Run as the folder's owner, or name another with --data."
            ) from None

    @property
    def free_mb(self) -> int:
        return shutil.disk_usage(self.path).free >> 20

    def require_space(self, size: int = 0) -> None:
        """Keeps `min_free_mb` free for deletions, which must write before they free anything."""
        if (free := self.free_mb) < (needed := self.min_free_mb + (size >> 20)):
            raise StorageFull(
                f"The disk is nearly full: {free} MB are free, and this needs {needed}. "
                "Nothing was stored."
            )

    def chown_to_owner(self, path: Path) -> None:
        """Gives it to the folder's owner, as a command under sudo would leave it to root."""
        owner = self.path.stat()
        os.chown(path, owner.st_uid, owner.st_gid if os.geteuid() == 0 else -1)

    def maintain_reserve(self) -> None:
        """Hold some space back, and give it up when something else has filled the disk.

        SQLite needs a little even to open a database, or to delete from it.
        """
        reserve = self.path / "reserve"
        if self.free_mb < 1:
            reserve.unlink(missing_ok=True)
        elif self.free_mb >= 2 * _RESERVE_MB and not reserve.exists():
            with suppress(OSError), reserve.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, _RESERVE_MB << 20)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Held by the running service. The kernel lets go of it however that ends."""
        with ExitStack() as held:
            try:
                held.enter_context(flocked(self.path, fcntl.LOCK_EX | fcntl.LOCK_NB))
            except BlockingIOError:
                raise Conflict(
                    f"Limen is running on {self.path}. Stop it first: sudo systemctl stop limen"
                ) from None
            yield

    def bus_folder(self) -> Path:
        """The folder for the bus's sockets.

        It is in systemd's runtime directory where there is one, to spare the SD card.
        """
        folder = Path(os.environ.get("RUNTIME_DIRECTORY") or self.path) / "run"
        folder.mkdir(mode=0o700, exist_ok=True)
        return folder


@contextmanager
def flocked(folder: Path, mode: int) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)


def sync(path: Path) -> None:
    """Make a file's content, or a folder's list of names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
