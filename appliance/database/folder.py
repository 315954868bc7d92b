"""The one folder in which Limen keeps everything."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from appliance.errors import Conflict, Invalid, StorageFull
from appliance.support.shares import is_public

KEPT = ".before-restore"  # ends the names of what a restore has replaced
_MIN_INODES = 16
_GOES_ON = "Recognition, events and deletions go on, but {} cannot be stored."


class DataFolder:
    """Knows the paths in the data folder, and guards its free space and its lock.

    It creates the folder if need be, readable by its owner alone.
    """

    def __init__(self, path: Path, free_space_mb: int = 0, door_space_mb: int = 0) -> None:
        self.path = path
        self.database = path / "limen.db"
        self.files = path / "files"
        self.files_set_aside = path / f"files{KEPT}"
        self.models = path / "models"
        self.restored_settings = path / "restored-settings.toml"
        self.min_free_mb = free_space_mb
        self._door_space_mb = door_space_mb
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

    @property
    def problem(self) -> str | None:
        """What the disk lacks, and what follows from that."""
        if is_full(self.path):
            return f"The disk is full. {_GOES_ON.format('other changes')}"
        if self.free_mb < self.min_free_mb:
            return f"The disk is nearly full. {_GOES_ON.format('people, photos and snapshots')}"
        if _lacks_inodes(self.path):
            return f"The disk is out of inodes. {_GOES_ON.format('snapshots and other files')}"
        return None

    def require_space(self, size: int = 0, *, public: bool = False) -> None:
        """Keeps `min_free_mb` free for small changes, such as those to tokens and cameras.

        What is stored for the public must also leave the door's space.
        """
        floor = self.min_free_mb + self._door_space_mb * (public or is_public())
        if (free := self.free_mb) < (needed := floor + (size >> 20)):
            raise StorageFull(
                f"The disk is nearly full: {free} MB are free, and this needs {needed}. "
                "Nothing was stored."
            )

    def chown_to_owner(self, path: Path) -> None:
        """Gives it to the folder's owner, as a command under sudo would leave it to root."""
        owner = self.path.stat()
        os.chown(path, owner.st_uid, owner.st_gid if os.geteuid() == 0 else -1)

    def prepare(self) -> None:
        """Makes the folders that a backup locks, as a full disk may have no room for them later."""
        (self.path / "reserve").unlink(missing_ok=True)  # which releases up to 0.2 kept
        for folder in (self.files, self.models):
            with suppress(OSError):
                folder.mkdir()
                self.chown_to_owner(folder)
                sync(self.path)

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

    @contextmanager
    def bus_folder(self) -> Iterator[Path]:
        """The folder for the bus's sockets.

        It is in systemd's runtime directory where there is one, to spare the SD card.
        """
        runtime = os.environ.get("RUNTIME_DIRECTORY")
        if not runtime and self.problem:
            with tempfile.TemporaryDirectory(prefix="limen-", dir=temporary_root()) as name:
                yield Path(name)
        else:
            folder = Path(runtime or self.path) / "run"
            folder.mkdir(mode=0o700, exist_ok=True)
            yield folder


def is_full(path: Path) -> bool:
    return shutil.disk_usage(path).free < 1 << 20


def _lacks_inodes(path: Path) -> bool:
    disk = os.statvfs(path)
    return disk.f_files > 0 and disk.f_favail < _MIN_INODES  # Some file systems count none.


def temporary_root() -> Path:
    """The usual folder for temporary files, or one in memory if that one's disk is full."""
    with suppress(OSError):
        if not (is_full(usual := Path(tempfile.gettempdir())) or _lacks_inodes(usual)):
            return usual
    return Path("/dev/shm")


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
