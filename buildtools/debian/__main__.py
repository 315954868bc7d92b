"""`make deb`: builds a package for each architecture that is named."""

import argparse
import sys
import tempfile
from pathlib import Path

from buildtools.debian import archive, release


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m buildtools.debian", description=__doc__)
    parser.add_argument("architectures", nargs="+", choices=release.PLATFORMS)
    parser.add_argument("--out", type=Path, default=Path("dist"), help="the folder to write to")
    parser.add_argument("--level", type=int, required=True, help="of Zstandard, from 1 to 19")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for architecture in arguments.architectures:
        with tempfile.TemporaryDirectory(prefix="limen-deb-") as name:
            tree = Path(name)
            try:
                release.assemble(tree, architecture)
            except release.BuildError as error:
                sys.exit(f"The package cannot be built: {error}")
            file = archive.pack(tree, architecture, arguments.out, level=arguments.level)
            sizes = file.stat().st_size / 1e6, archive.disk_bytes(tree) / 1e6
            print("{}: {:.0f} MB, and {:.0f} MB unpacked".format(file, *sizes))


main()
