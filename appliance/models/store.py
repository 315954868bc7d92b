"""The folder of added models. Each is one file, in the format of `pipeline.models.added`."""

import fcntl
import os
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from appliance.database.folder import KEPT, DataFolder, flocked, sync
from appliance.database.scratch import scratch_in
from appliance.errors import Conflict, Invalid, NotFound
from pipeline.matching.embedder import SFACE
from pipeline.models.added import ModelFault, Record, read_record
from pipeline.models.description import Use

LIVENESS = "liveness"  # A device has one anti-spoofing model, which always has this name.
MAX_MODELS = 8
FILE_NAME = re.compile(r"[A-Za-z0-9][\w.-]{0,49}\.tflite", re.ASCII)
OnAccepted = Callable[[str, Record], None]


@dataclass(frozen=True)
class StoredModel:
    """A file of the store. It has a `record`, or else a `problem`."""

    path: Path
    record: Record | None
    problem: str | None = None

    @property
    def name(self) -> str:
        return self.path.stem


def check_name(name: str, use: Use) -> None:
    if not FILE_NAME.fullmatch(f"{name}.tflite"):
        raise Invalid(
            f"{name!a} cannot be a model's name. Give --name with 1 to 50 letters, digits, "
            "dots, hyphens or underscores."
        )
    if name == SFACE.name:
        raise Invalid(f"{name} is the name of Limen's own embedder. Give another with --name.")
    if (name == LIVENESS) != (use == "liveness"):
        raise Invalid(f"The liveness model, and no other, has the name {LIVENESS}.")


class ModelStore:
    """Lists, adds and removes model files. It is safe beside a running service, and it blocks."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder

    def paths(self) -> list[Path]:
        return sorted(p for p in self._folder.models.glob("*") if FILE_NAME.fullmatch(p.name))

    def path_of(self, name: str) -> Path:
        return self._folder.models / f"{name}.tflite"

    def all(self) -> dict[str, StoredModel]:
        return {path.stem: _read(path) for path in self.paths()}

    def add(self, name: str, content: bytes, on_accepted: OnAccepted | None = None) -> StoredModel:
        """A liveness model replaces the last one. An embedder does not, as templates need it.

        `on_accepted` is called after the last check. If it raises, nothing is stored.
        """
        self._folder.require_space(len(content))
        with scratch_in(self._folder.path) as scratch, self._locked(fcntl.LOCK_EX):
            self._folder.chown_to_owner(scratch)
            (partial := scratch / "model").write_bytes(content)
            record, others = read_record(partial), self.all()
            check_name(name, record.description.use)
            old = others.pop(name, None)
            differs = old and old.record and old.record.fingerprint != record.fingerprint
            if differs and name != LIVENESS:
                raise Conflict(f"There is another model {name} already. Give --name.")
            if len(others) >= MAX_MODELS:
                raise Conflict(f"A device holds at most {MAX_MODELS} models. Remove one.")
            if on_accepted:
                on_accepted(name, record)
            return _read(self._install(partial, f"{name}.tflite"))

    def remove(self, name: str) -> None:
        with self._locked(fcntl.LOCK_EX):
            if not (model := self.all().get(name)):
                raise NotFound(f"There is no model {name!a}. `limen model list` shows them.")
            model.path.unlink()
            sync(self._folder.models)

    def restore(self, files: Iterable[Path]) -> None:
        """Moves in the models of a backup. One that they replace is kept, and others stay."""
        with self._locked(fcntl.LOCK_EX):
            for file in list(files):
                if (old := self._folder.models / file.name).exists():
                    (kept := old.with_name(old.name + KEPT)).unlink(missing_ok=True)
                    os.link(old, kept)
                self._install(file, file.name)

    def unchanging(self) -> AbstractContextManager[None]:
        """Held by a backup, so that no model goes while it is copied."""
        return self._locked(fcntl.LOCK_SH)

    def _locked(self, mode: int) -> AbstractContextManager[None]:
        if not (models := self._folder.models).exists():
            models.mkdir(exist_ok=True)
            self._folder.chown_to_owner(models)
            sync(self._folder.path)
        return flocked(models, mode)

    def _install(self, file: Path, name: str) -> Path:
        self._folder.chown_to_owner(file)
        sync(file)
        target = file.replace(self._folder.models / name)
        sync(target.parent)
        return target


def _read(path: Path) -> StoredModel:
    try:
        return StoredModel(path, read_record(path))
    except ModelFault as fault:
        return StoredModel(path, None, str(fault))
