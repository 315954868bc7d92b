"""A clean Debian that boots its own systemd, with no network. It needs root.

Its disk is ext4 on a loop device, so that a power cut loses what had not reached that device.
"""

import ctypes
import fcntl
import os
import shutil
import signal
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from harness.service import eventually

PROGRAMS = "debootstrap", "systemd-nspawn", "nsenter", "mkfs.ext4"
_PACKAGES = "systemd,systemd-sysv,dbus,python3"
_SHUT_DOWN, _WITHOUT_FLUSHING = 0x8004587D, 2  # EXT4_IOC_SHUTDOWN, and its harshest flag
_CLONE_NEWNET = 0x40000000
# A neighbour's disk must not stay mounted here, or it could not be mounted anew after a power cut.
# Trixie's systemd needs the unified hierarchy of cgroups, which the host may not have there.
_BOOT = """
for other in "$2"/../../*/root; do [ "$other" -ef "$2" ] || umount --quiet "$other" || true; done
mount -t tmpfs tmpfs /run && mount -t tmpfs tmpfs /sys/fs/cgroup
mount -t cgroup2 cgroup2 /sys/fs/cgroup
mkdir -p "/sys/fs/cgroup/$1" && echo $$ > "/sys/fs/cgroup/$1/cgroup.procs"
exec systemd-nspawn --quiet --boot --register=no --keep-unit --private-network --machine="$1" \\
    --console=passive --link-journal=no --resolv-conf=off --timezone=off --directory="$2"
"""


def clean_system(suite: str) -> Path:
    """The least Debian with systemd and Python. It is made once, and kept in ~/.cache/limen."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "limen/containers"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / f"{suite}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (root := cache / suite).exists():
            shutil.rmtree(partial := root.with_suffix(".partial"), ignore_errors=True)
            _run("debootstrap", "--variant=minbase", f"--include={_PACKAGES}", suite, partial)
            for download in ("cache/apt/archives/*.deb", "lib/apt/lists/*_*"):
                for file in (partial / "var").glob(download):
                    file.unlink()
            (partial / "etc/machine-id").write_text("")
            (partial / "etc/hostname").write_text("door\n")
            partial.rename(root)
    return root


class Container:
    """One device. Entering it mounts its disk, and `boot` starts it."""

    def __init__(self, folder: Path, source: "str | Container") -> None:
        """`source` is a suite of Debian, or a container that is not mounted, to be cloned."""
        self.root, self.disk = folder / "root", folder / "disk.img"
        self._console = folder / "console.log"
        self._nspawn: subprocess.Popen[bytes] | None = None
        self._cgroup = f"limen-test-{os.urandom(4).hex()}"
        self.root.mkdir(parents=True)
        if isinstance(source, str):
            _run("mkfs.ext4", "-q", "-d", clean_system(source), self.disk, "6G")
        else:
            _run("cp", "--sparse=always", source.disk, self.disk)

    def __enter__(self) -> Self:
        _run("mount", "-o", "loop", self.disk, self.root)
        return self

    def __exit__(self, *_: object) -> None:
        self._kill()
        # Unmounting does not flush a disk that another mount namespace happens to hold.
        subprocess.run(["sync", "--file-system", self.root], capture_output=True)
        eventually(
            lambda: subprocess.run(["umount", self.root], capture_output=True).returncode == 0
        )

    def path(self, inside: str) -> Path:
        return self.root / inside.lstrip("/")

    def switch_on(self) -> None:
        command = ["unshare", "--mount", "sh", "-ec", _BOOT, "-", self._cgroup, str(self.root)]
        variables = os.environ | {"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"}
        with self._console.open("ab") as console:
            self._nspawn = subprocess.Popen(
                command, env=variables, stdin=subprocess.DEVNULL, stdout=console, stderr=console
            )

    def boot(self) -> None:
        def is_up() -> bool:
            assert self._nspawn is not None
            assert self._nspawn.poll() is None, self._console.read_text(errors="replace")
            state = self._init() and self.attempt("systemctl is-system-running").stdout.strip()
            return state in ("running", "degraded")

        self.switch_on()
        eventually(is_up, 300)

    def shut_down(self) -> None:
        assert self._nspawn
        self._nspawn.terminate()
        self._nspawn.wait(120)

    def cut_power(self) -> None:
        """Nothing more reaches the disk, and what was only in memory is lost."""
        folder = os.open(self.root, os.O_RDONLY)
        fcntl.ioctl(folder, _SHUT_DOWN, struct.pack("I", _WITHOUT_FLUSHING))
        os.close(folder)
        self.__exit__()
        self.__enter__()

    def start(self, script: str) -> "subprocess.Popen[str]":
        """As root. While the container is not running, in a chroot."""
        init = self._init()
        entry = ["nsenter", "--all", f"--target={init}"] if init else ["chroot", str(self.root)]
        entry = entry if init else ["unshare", "--net", *entry]
        variables = {
            "PATH": "/usr/local/bin:/usr/sbin:/usr/bin",
            "LANG": "C.UTF-8",
            "HOME": "/root",
        }
        return subprocess.Popen(
            [*entry, "sh", "-ec", script],
            env=variables | {"DEBIAN_FRONTEND": "noninteractive"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def attempt(self, script: str) -> "subprocess.CompletedProcess[str]":
        with self.start(script) as process:
            output, _ = process.communicate(timeout=900)
        return subprocess.CompletedProcess(script, process.returncode, output)

    def run(self, script: str) -> str:
        done = self.attempt(script)
        assert done.returncode == 0, f"{script}\n{done.stdout}"
        return done.stdout.strip()

    @contextmanager
    def network(self) -> Iterator[None]:
        """This thread, and the processes that it starts, reach the container's loopback only."""
        with Path("/proc/thread-self/ns/net").open() as own:
            with Path(f"/proc/{self._init()}/ns/net").open() as inside:
                _enter_network(inside)
            try:
                yield
            finally:
                _enter_network(own)

    def _init(self) -> int | None:
        if self._nspawn and self._nspawn.poll() is None:
            parent = self._nspawn.pid
            with suppress(OSError):
                for child in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
                    if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                        return int(child)
        return None

    def _kill(self) -> None:
        if self._nspawn:
            if init := self._init():
                os.kill(init, signal.SIGKILL)  # The kernel then ends the whole namespace.
            else:
                self._nspawn.kill()
            self._nspawn.wait()
            self._nspawn = None
            with tempfile.TemporaryDirectory() as at:
                remove = f"mount -t cgroup2 none {at} && find {at}/{self._cgroup} -type d -delete"
                subprocess.run(["unshare", "--mount", "sh", "-c", remove], capture_output=True)


def _enter_network(namespace: Any) -> None:
    assert ctypes.CDLL(None).setns(namespace.fileno(), _CLONE_NEWNET) == 0


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout[-2000:]}{done.stderr}"
