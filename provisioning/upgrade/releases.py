"""The releases on a device. Each is a folder that never changes once it is whole."""

import shutil
import tempfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from appliance.errors import Refusal, StorageFull, Unreadable
from provisioning import layout
from provisioning.install.system import run

_SUMS = "SHA256SUMS"
_SPARE_MB = 300  # for byte code, and for the door's own writes


@dataclass(frozen=True)
class Release:
    """A venv with Limen in it: one of the package's, or the one that a wheel was installed in."""

    folder: Path

    @property
    def command(self) -> Path:
        return self.folder / "bin/limen"

    @property
    def is_packaged(self) -> bool:
        return self.folder.parent == layout.RELEASES

    @property
    def is_present(self) -> bool:
        """Outside a venv, a wheel's command lies where the package's link has replaced it."""
        return self.command.is_file() and not self.command.is_symlink()

    def __str__(self) -> str:
        names = self.folder.glob("lib/*/site-packages/limen_appliance-*.dist-info")
        version = next((name.stem.partition("-")[2] for name in names), "of an unknown version")
        return f"Limen {version}" + f" in {self.folder}" * (not self.is_packaged)

    def limen(self, *arguments: str) -> str:
        return run(self.command, *arguments)

    def equals(self, other: "Release") -> bool:
        """Whether it has the other's files, and none of them is damaged."""
        with suppress(OSError, Refusal):
            if (self.folder / _SUMS).read_bytes() == (other.folder / _SUMS).read_bytes():
                _verify(self.folder)
                return True
        return False


def current() -> Release | None:
    """The release that the `limen` command and the service run."""
    if not (layout.COMMAND.exists() and layout.SETTINGS.exists()):
        return None
    return Release(layout.COMMAND.resolve().parents[1])


def add(source: Path) -> Release:
    """Unpacks and checks a .deb, or the folder that dpkg has unpacked one into."""
    layout.RELEASES.mkdir(exist_ok=True)
    layout.RELEASES.chmod(0o755)
    scratch = Path(tempfile.mkdtemp(prefix=".", dir=layout.RELEASES))
    tree = scratch / "release"
    if source.is_dir():
        # dpkg replaces files and never writes into them, so links are as safe as copies.
        run("cp", "--archive", "--link", source / ".", tree)
    else:
        _check_package(source)
    try:
        if not source.is_dir():
            run("dpkg-deb", "--extract", source, scratch)
            (scratch / layout.PACKAGE.relative_to("/")).rename(tree)
        _verify(tree)
    except (Refusal, FileNotFoundError) as error:
        raise Unreadable(f"{source} is damaged or cut short. Copy it again. ({error})") from None
    return Release(tree.rename(layout.RELEASES / scratch.name.removeprefix(".")))


def finish_adding(release: Release) -> None:
    """The service may not write byte code, and without any it would start slowly."""
    script = (
        "import compileall, os, site; os.umask(0o022); os.nice(10); "
        "compileall.compile_dir(site.getsitepackages()[0], quiet=2, workers=0)"
    )
    run(release.folder / "bin/python", "-I", "-c", script)
    run("sync", "--file-system", release.folder)


def remove_all_but(kept: Collection[Path]) -> None:
    for folder in layout.RELEASES.glob("*"):
        if folder not in kept:
            shutil.rmtree(folder)


def _check_package(file: Path) -> None:
    try:
        shown = run(
            "dpkg-deb", "--showformat=${Package} ${Architecture} ${Installed-Size}", "-W", file
        )
    except Refusal:
        raise Unreadable(f"{file} is no Debian package, or is cut short.") from None
    name, architecture, kilobytes = [*shown.split(), "", "", ""][:3]
    if name != "limen":
        raise Unreadable(f"{file} is the package {name!r}, and not Limen.")
    if architecture != (own := run("dpkg", "--print-architecture")):
        raise Unreadable(f"{file} is for {architecture}, and this device needs {own}.")
    needed, free = (int(kilobytes or 0) >> 10) + _SPARE_MB, _free_mb(layout.RELEASES)
    if free < needed:
        raise StorageFull(f"The new release needs {needed} MB, and {free} are free.")


def _free_mb(path: Path) -> int:
    return shutil.disk_usage(path).free >> 20


def _verify(folder: Path) -> None:
    run("sha256sum", "--check", "--quiet", "--strict", _SUMS, cwd=folder)
