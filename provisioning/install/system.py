"""The changes that an installation makes to a system. Each is made only if it is needed."""

import os
import pwd
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from appliance.database.folder import sync
from appliance.errors import Unavailable
from provisioning.layout import USER

TIMERS = "limen-backup.timer", "limen-sync.timer"
_RUN_SECONDS = 1800  # for a migration or a backup on an SD card


class System:
    """The machine or mounted image that Limen is installed on. In a dry run it only reports.

    Paths are as the installed system will see them. `root` is where that system is mounted now.
    """

    def __init__(self, root: Path, *, dry_run: bool, report: Callable[[str], None]) -> None:
        self.root, self.dry_run = root.resolve(), dry_run
        self.changes = 0
        self._report = report

    @property
    def is_live(self) -> bool:
        return self.root == Path("/")

    @property
    def has_systemd(self) -> bool:
        """Whether its own systemd runs. A chroot may see the one of the machine around it."""
        if not (self.is_live and Path("/run/systemd/system").is_dir()):
            return False
        in_chroot = subprocess.run(["systemd-detect-virt", "--quiet", "--chroot"], check=False)
        return in_chroot.returncode != 0

    def real(self, path: Path) -> Path:
        return self.root / path.relative_to("/")

    def change(self, description: str) -> bool:
        """Reports a change, and returns whether it is really to be made."""
        self.changes += 1
        self._report(
            f"Would {description}" if self.dry_run else description[0].upper() + description[1:]
        )
        return not self.dry_run

    def account(self) -> tuple[int, int] | None:
        """The ids of Limen's user and group."""
        if self.is_live:
            return next(((u.pw_uid, u.pw_gid) for u in pwd.getpwall() if u.pw_name == USER), None)
        users = self.real(Path("/etc/passwd"))
        lines = users.read_text().splitlines() if users.exists() else []
        rows = (line.split(":") for line in lines)
        return next(((int(row[2]), int(row[3])) for row in rows if row[0] == USER), None)

    def folder(self, path: Path, mode: int, *, owned: bool) -> None:
        """Limen's user owns it if it is `owned`; its group does in any case."""
        real = self.real(path)
        if not real.is_dir() and self.change(f"create {path}"):
            self._make_parents(real)
            real.mkdir()
        if not self.dry_run:
            real.chmod(mode)
            self.set_owner(real, owned=owned)

    def file(self, path: Path, content: bytes, mode: int = 0o644) -> None:
        """Writes a file. One that others may not read is given to Limen's group."""
        real = self.real(path)
        if not (real.is_file() and real.read_bytes() == content) and self.change(f"write {path}"):
            self._make_parents(real)
            partial = real.with_name(f".{real.name}.new")
            partial.write_bytes(content)
            sync(partial)
            partial.replace(real)
            sync(real.parent)
        self.protect(path, mode)

    def protect(self, path: Path, mode: int) -> None:
        if not self.dry_run:
            self.real(path).chmod(mode)
            if not mode & 0o004:
                self.set_owner(self.real(path), owned=False)

    def link(self, path: Path, target: Path) -> None:
        real = self.real(path)
        if not (real.is_symlink() and real.readlink() == target) and self.change(f"link {path}"):
            self._make_parents(real)
            real.unlink(missing_ok=True)
            real.symlink_to(target)

    def set_owner(self, real: Path, *, owned: bool) -> None:
        if os.geteuid() == 0 and (account := self.account()):
            os.chown(real, account[0] if owned else 0, account[1], follow_symlinks=False)

    def _make_parents(self, real: Path) -> None:
        for parent in reversed(real.parents):
            if not parent.is_dir():
                parent.mkdir()
                parent.chmod(0o755)  # whatever the umask


def stop_services() -> None:
    run("systemctl", "stop", *TIMERS, "limen-backup.service", "limen-sync.service", "limen.service")


def run(*command: str | Path, cwd: Path | None = None) -> str:
    """The program's output. If it fails, the refusal has the end of its complaint."""
    if shutil.which(command[0]) is None:
        advice = " Without systemd, run `limen serve`." * str(command[0]).startswith("system")
        raise Unavailable(f"{command[0]} is missing.{advice}")
    line = " ".join(map(str, command))
    try:
        done = subprocess.run(
            command, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, timeout=_RUN_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise Unavailable(f"`{line}` did not end in {_RUN_SECONDS} s.") from None
    if done.returncode != 0:
        complaint = (done.stderr or done.stdout).decode(errors="replace").strip().splitlines()
        raise Unavailable(f"`{line}` failed: {' '.join(map(str.strip, complaint[-2:]))}")
    return done.stdout.decode(errors="replace").strip()
