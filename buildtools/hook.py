"""The Hatch build hook, which puts the models into the wheel."""

import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FILES = "pipeline/models/files"


class ModelsHook(BuildHookInterface):  # type: ignore[type-arg]
    """Fetches and converts the models before Hatch packs a wheel, and adds them to it."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # Hatch loads this file by its path, so its package is not yet importable.
        sys.path.insert(0, self.root)
        from buildtools.assemble import assemble
        from buildtools.sources import SourceError

        try:
            assemble(Path(self.root, FILES))
        except SourceError as error:
            raise SystemExit(f"Limen cannot be built: {error}") from None
        build_data["artifacts"].append(f"/{FILES}/[!.]*")
