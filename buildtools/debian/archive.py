"""Packs a release as a .deb, which is an ar archive of two tars: see deb(5)."""

import io
import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

import zstandard

from appliance import VERSION
from buildtools.debian.release import CHECKOUT, FILES
from provisioning import layout

_SCRIPTS = "preinst", "postinst", "prerm", "postrm"
_COPYRIGHT = PurePosixPath("/usr/share/doc/limen/copyright")
_TIME = 1_767_225_600  # Every file has this date, so that one commit gives one package.
_WINDOW_LOG = 27  # the most that dpkg's decoder takes


def pack(
    tree: Path, architecture: str, folder: Path, *, level: int, version: str = VERSION
) -> Path:
    control = (FILES / "control").read_text()
    control = control.format(
        version=version, architecture=architecture, kilobytes=disk_bytes(tree) >> 10
    )
    notices = (FILES / "copyright", CHECKOUT / "THIRD_PARTY_NOTICES.txt")
    file = folder / f"limen_{version}_{architecture}.deb"
    partial = file.with_suffix(".partial")
    with partial.open("wb") as deb:
        deb.write(b"!<arch>\n")
        _add_member(deb, "debian-binary", io.BytesIO(b"2.0\n"))
        with _tar_member(deb, "control.tar.zst", level) as tar:
            _add_file(tar, "./control", control.encode(), 0o644)
            for script in _SCRIPTS:
                _add_file(tar, f"./{script}", (FILES / script).read_bytes(), 0o755)
        with _tar_member(deb, "data.tar.zst", level) as tar:
            for parent in sorted({*map(str, (*layout.PACKAGE.parents, *_COPYRIGHT.parents))}):
                tar.add(tree, f".{parent}", recursive=False, filter=_as_roots)
            _add_file(tar, f".{_COPYRIGHT}", b"\n\n".join(map(Path.read_bytes, notices)), 0o644)
            tar.add(tree, f".{layout.PACKAGE}", filter=_as_roots)
    return partial.replace(file)


def disk_bytes(tree: Path) -> int:
    """On a file system with blocks of 4 kB."""
    sizes = {(status := path.lstat()).st_ino: status.st_size for path in tree.rglob("*")}
    return sum(-(-size // 4096) * 4096 for size in sizes.values())


@contextmanager
def _tar_member(deb: IO[bytes], name: str, level: int) -> Iterator[tarfile.TarFile]:
    options = zstandard.ZstdCompressionParameters.from_level(
        level, window_log=_WINDOW_LOG, enable_ldm=True, write_checksum=True, threads=-1
    )
    compressor = zstandard.ZstdCompressor(compression_params=options)
    with tempfile.TemporaryFile() as packed:
        with (
            compressor.stream_writer(packed, closefd=False) as stream,
            tarfile.open(fileobj=stream, mode="w|", format=tarfile.GNU_FORMAT) as tar,
        ):
            yield tar
        _add_member(deb, name, packed)


def _add_member(deb: IO[bytes], name: str, content: IO[bytes]) -> None:
    size = content.seek(0, io.SEEK_END)
    content.seek(0)
    deb.write(f"{name:16}{_TIME:<12}{0:<6}{0:<6}{'100644':8}{size:<10}`\n".encode())
    shutil.copyfileobj(content, deb)
    deb.write(b"\n" * (size % 2))


def _add_file(tar: tarfile.TarFile, name: str, content: bytes, mode: int) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mode = len(content), mode
    tar.addfile(_as_roots(entry), io.BytesIO(content))


def _as_roots(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.mode = 0o755 if entry.isdir() or entry.mode & 0o100 else 0o644
    entry.uid, entry.gid, entry.uname, entry.gname, entry.mtime = 0, 0, "root", "root", _TIME
    return entry
