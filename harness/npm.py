"""Packages from npm that tests read, and that are neither installed nor kept in this repository."""

import hashlib
import subprocess
import tempfile
from pathlib import Path

from buildtools.sources import SourceError, cache_folder, write_atomically


def tarball(package: str, sha256: str) -> Path:
    """The checked tarball of NAME@VERSION, from the cache or from the configured registry."""

    def is_right(content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == sha256

    path = cache_folder() / f"{package.replace('@', '-')}.tgz"
    if not (path.is_file() and is_right(path.read_bytes())):
        with tempfile.TemporaryDirectory() as folder:
            command = ["npm", "pack", "--ignore-scripts", package]
            result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if result.returncode:
                raise SourceError(f"npm could not fetch {package}.\n{result.stderr}")
            content = Path(folder, path.name).read_bytes()
        if not is_right(content):
            raise SourceError(f"{package} does not have SHA-256 {sha256}.")
        write_atomically(path, content)
    return path
