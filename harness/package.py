"""The Debian package, releases that are made from it to be better or worse, and devices with it."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from appliance import VERSION
from buildtools.debian import archive, release
from harness import faces
from harness.container import Container
from harness.service import eventually
from limen_client import Limen
from pipeline.pictures import to_jpeg
from provisioning import layout

NEXT = "99.0"
# Each is text to add to the end of some files.
Changes = Mapping[str, str]
NEW_SCHEMA: Changes = {
    "appliance/database/migrations.py": 'MIGRATIONS = (*MIGRATIONS, ("CREATE TABLE later (x)",))'
}
IMPORT_EVERYTHING = """
import ast, importlib, pathlib, site
libraries = pathlib.Path(site.getsitepackages()[0])
names = set()
for package in ("provisioning", "api", "appliance", "pipeline", "drivers", "limen_client"):
    for file in (libraries / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
for name in sorted(names - {"picamera2"}):
    importlib.import_module(name)
print(len(names), len(list(libraries.rglob("*.pyc"))))
"""


def build(folder: Path, architecture: str = "amd64") -> Path:
    """As `make deb` does, but with the quickest compression."""
    command = [sys.executable, "-m", "buildtools.debian", "--level=1", f"--out={folder}"]
    subprocess.run([*command, architecture], cwd=release.CHECKOUT, check=True)
    return folder / f"limen_{VERSION}_{architecture}.deb"


def next_release(package: Path, folder: Path, changes: Changes, *, sums: bool = True) -> Path:
    """The package as version NEXT. Without `sums`, the changes look like damage."""
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["dpkg-deb", "--extract", package, folder / "tree"], check=True)
    tree = folder / "tree" / layout.PACKAGE.relative_to("/")
    renamed = {"appliance/__init__.py": f"VERSION = {NEXT!r}"}
    for libraries in tree.glob("lib/*/site-packages"):
        (details,) = libraries.glob("limen_appliance-*")
        metadata = details.rename(libraries / f"limen_appliance-{NEXT}.dist-info") / "METADATA"
        metadata.write_text(metadata.read_text().replace(f": {VERSION}", f": {NEXT}", 1))
    for step in (renamed, changes):
        for name, text in step.items():  # Both Pythons share these files.
            with (libraries / name).open("a") as file:
                print(f"\n{text}", file=file)
        if sums or step is renamed:
            release.write_checksums(tree)
    built = archive.pack(tree, "amd64", folder, level=1, version=NEXT)
    shutil.rmtree(folder / "tree")
    return built


class PackagedDevice(Container):
    """A container on which Limen is, or will be, installed."""

    token = ""

    def copy_in(self, file: Path) -> str:
        """Returns its path inside."""
        Path(shutil.copy(file, self.path("/srv"))).chmod(0o644)
        return f"/srv/{file.name}"

    def install(self, package: Path) -> str:
        printed = self.run(f"apt install --yes {self.copy_in(package)}")
        self.path(f"/srv/{package.name}").unlink()
        if found := re.search(r"#token=(\S+)", printed):
            self.token = found[1]
        return printed

    @contextmanager
    def client(self, token: str | None = None) -> Iterator[Limen]:
        with self.network(), Limen("http://127.0.0.1:9999", token or self.token) as limen:
            yield limen

    def show_a_visitor(self) -> str:
        """Returns the URL of a camera that sees the person of `faces.orl_jpeg(1)`."""
        (picture := self.path("/srv/door.jpg")).write_bytes(to_jpeg(faces.visitor(1, 3)))
        picture.chmod(0o644)
        return "replay:/srv/door.jpg?fps=5"

    def fill(self) -> None:
        """Adds the camera `door`, the people `p1`, whom it sees, and `p2`, and a stored file."""
        self.run(f"limen camera add door '{self.show_a_visitor()}'")
        with self.client() as limen:
            for number in (1, 2):
                limen.add_person(f"p{number}")
                limen.add_photo(f"p{number}", faces.orl_jpeg(number))
        eventually(self.stored_files)  # the snapshot of the visit

    def stored_files(self) -> set[str]:
        return {file.name for file in self.path("/var/lib/limen/files").glob("??/*")}

    def running_version(self) -> str:
        """Waits until no upgrade is under way, and the service is ready."""

        def version() -> str | None:
            if self.path(f"{layout.UNITS / layout.RECOVERY_UNIT}").exists():
                return None
            done = self.attempt("limen status --json")
            state = json.loads(done.stdout) if done.returncode == 0 else {}
            return state["version"] if state.get("ready") else None

        return eventually(version, 300)

    def keeps_the_door(self, persons: tuple[str, ...] = ("p1", "p2")) -> bool:
        """Whether it has these people, verifies `p1`, and takes a change."""
        with self.client() as limen:
            eventually(lambda: all(camera.running for camera in limen.cameras()))
            limen.add_person("passing")
            limen.delete_person("passing")
            return sorted(limen.persons()) == list(persons) and bool(limen.verify("door", "p1"))
