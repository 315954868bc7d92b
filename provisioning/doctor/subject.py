"""What can be known of the device under examination, however broken it is."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import msgspec

from appliance.cameras.records import in_effect
from appliance.database.folder import DataFolder
from appliance.embedders import records
from appliance.errors import Refusal
from appliance.settings.loading import read_toml
from appliance.settings.schema import Settings
from pipeline.ipc.child_config import EmbedderConfig
from provisioning import layout
from provisioning.commands.common import Target
from provisioning.doctor.database import read


@dataclass
class Subject:
    """A device's data folder, its embedder, and its settings as plain tables.

    Settings that are valid come with their defaults, and with the cameras that were added while
    running. Others come as they are written, or are empty if the file is not even TOML.
    """

    target: Target
    data: Path
    settings: dict[str, Any] = field(default_factory=dict)
    embedder: EmbedderConfig | None = None

    @classmethod
    def of(cls, target: Target) -> Self:
        try:
            settings = target.settings()
        except Refusal:
            subject = cls._of_invalid(target)
        else:
            data = Path(settings.data)
            cameras = read(data, lambda tx: in_effect(tx, settings.cameras))
            tables = msgspec.to_builtins(settings)
            tables["cameras"] = (
                tables["cameras"] if cameras is None else msgspec.to_builtins(cameras)
            )
            subject = cls(target, data, tables)
        subject.embedder = read(
            subject.data,
            lambda tx: records.config(tx, records.active(tx), DataFolder(subject.data)),
        )
        return subject

    @classmethod
    def _of_invalid(cls, target: Target) -> Self:
        """The service may still be running, on what the file said before."""
        data, written = Path(Settings().data), {}
        with suppress(Refusal):
            if file := target.settings_file:
                data = layout.DATA if file == layout.SETTINGS else data
                written = read_toml(file)
                if isinstance(named := written.get("data"), str):
                    data = file.absolute().parent / named
        return cls(target, target.data or data, written)
