"""The arm64 package under qemu-user, as a Pi's processor runs it, without root or binfmt."""

import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from provisioning import layout

QEMU = "qemu-aarch64-static"
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "limen/arm"
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
_ARMV8 = "fp asimd evtstrm crc32 cpuid"
# Under qemu a frame would be stale by the time it is analysed. So Limen's own clocks run slow.
SLOWDOWN = 10
_SLOW_CLOCKS = f"""
import time
for name in ("monotonic", "perf_counter"):
    setattr(time, name, lambda real=getattr(time, name): real() / {SLOWDOWN})
time.sleep = lambda seconds, real=time.sleep: real(seconds * {SLOWDOWN})
"""


@dataclass(frozen=True)
class Processor:
    """A core by qemu's name for it, and what a Pi with such cores has in /proc/cpuinfo."""

    name: str
    part: str
    features: str


A72 = Processor("cortex-a72", "0xd08", _ARMV8)
A76 = Processor(
    "cortex-a76",
    "0xd0b",
    f"{_ARMV8} aes pmull sha1 sha2 atomics fphp asimdhp asimdrdm lrcpc dcpop asimddp",
)


def debian_root(suite: str, package: Path) -> Path:
    """Debian's arm64 files for what `package` depends on, unpacked and cached."""
    depends = _run("dpkg-deb", "--field", package, "Depends").strip()
    root = _CACHE / f"{suite}-{hashlib.sha256(depends.encode()).hexdigest()[:12]}"
    if not root.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as name:
            tree = Path(name, "root")
            for folder in ("usr/lib", "usr/local/lib", "usr/lib/python3/dist-packages"):
                (tree / folder).mkdir(parents=True)  # or this machine's would show through
            (tree / "lib").symlink_to("usr/lib")
            for deb in _download(suite, depends, Path(name)):
                archive = subprocess.check_output(["dpkg-deb", "--fsys-tarfile", deb])
                unpack = ["tar", "--extract", "--keep-directory-symlink", "--directory", str(tree)]
                subprocess.run(unpack, input=archive, check=True)
            for python in tree.glob("usr/lib/python3.*"):
                (tree / "usr/local/lib" / python.name / "dist-packages").mkdir(parents=True)
            for link in filter(Path.is_symlink, list(tree.rglob("*"))):
                if (target := link.readlink()).is_absolute():
                    link.unlink()
                    link.symlink_to(os.path.relpath(tree / target.relative_to("/"), link.parent))
            tree.rename(root)
    return root


def unpack(package: Path, folder: Path) -> Path:
    """Returns the release's folder. Only its clocks are changed."""
    _run("dpkg-deb", "--extract", package, folder)
    release = folder / layout.PACKAGE.relative_to("/")
    for libraries in release.glob("lib/python3.*/site-packages"):
        (libraries / "slow_clocks.py").write_text(_SLOW_CLOCKS)
        (libraries / "slow_clocks.pth").write_text("import slow_clocks\n")
    return release


def emulate(release: Path, root: Path, processor: Processor, folder: Path) -> None:
    """Makes the release's `python` start qemu, so that `bin/limen` and its children run in it."""
    for each in root.iterdir():
        (folder / each.name).symlink_to(each)
    # LiteRT chooses its kernels by this file, and crashes on that of an x86 machine.
    core = f"Features\t: {processor.features}\nCPU implementer\t: 0x41\nCPU architecture: 8\n"
    core += f"CPU variant\t: 0x0\nCPU part\t: {processor.part}\nCPU revision\t: 1\n\n"
    (folder / "proc").mkdir()
    cores = (f"processor\t: {number}\n{core}" for number in range(os.cpu_count() or 1))
    (folder / "proc/cpuinfo").write_text("".join(cores))
    qemu = shlex.join([shutil.which(QEMU) or QEMU, "-L", str(folder), "-cpu", processor.name])
    (python := release / "bin/python").unlink()
    real = shlex.quote(str(root / "usr/bin/python3"))
    python.write_text(f'#!/bin/sh\nexec {qemu} -0 "$0" {real} "$@"\n')
    python.chmod(0o755)


def _download(suite: str, depends: str, state: Path) -> list[Path]:
    """From this machine's mirror of Debian, with an apt that knows nothing else of the machine."""
    mirrors = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    assert mirrors, "apt knows no mirror of Debian. Run `apt-get update`."
    (state / "sources.list").write_text(f"deb [signed-by={_KEYRING}] {mirrors[0]} {suite} main\n")
    (state / "status").touch()
    for folder in ("lists/partial", "archives/partial"):
        (state / folder).mkdir(parents=True)
    (state / "apt.conf").write_text(
        f'Dir::State "{state}"; Dir::State::status "{state}/status"; Dir::Cache "{state}";\n'
        f'Dir::Etc::SourceList "{state}/sources.list"; Dir::Etc::SourceParts "-";\n'
        "#clear APT::Architectures;\n#clear APT::Update::Post-Invoke;\n"
        "#clear APT::Update::Post-Invoke-Success;\n"
        'APT::Architecture "arm64"; APT::Architectures "arm64"; APT::Install-Recommends "false";\n'
    )
    apt = "apt-get", "--config-file", state / "apt.conf", "--yes"
    _run(*apt, "update", "--error-on=any")
    _run(*apt, "satisfy", "--download-only", depends)
    return sorted(state.glob("archives/*.deb"))


def _run(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
