"""What the technician asks for: settings, and a few things that only installation needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from msgspec import Meta

from appliance.settings.loading import anchored_url, camera_flags, parse, read_toml
from appliance.settings.schema import Settings
from appliance.settings.section import Section
from provisioning import layout

_HEADER = """\
# Limen's settings. After a change: sudo limen config check && sudo systemctl restart limen
# Cameras may also be managed with `limen camera`.

"""
_DEVICE_DEFAULTS: dict[str, Any] = {
    "data": str(layout.DATA),
    "listen": "0.0.0.0:9999",
    "announce": True,
}
_TLS_DEFAULTS = {
    "listen": "0.0.0.0:9943",
    "certificate": "tls/certificate.pem",
    "key": "tls/key.pem",
}


class InstallSection(Section, frozen=True):
    """The `[install]` table of an unattended file, which is not copied into the settings."""

    admin_token: Annotated[str, Meta(pattern=r"^[\w-]{24,200}$")] | None = None
    start: bool = True


@dataclass(frozen=True)
class InstallOptions:
    """What one run of `limen install` is asked to set up.

    `settings` is the text of the settings file. It replaces an existing one only if `overwrite`.
    """

    settings: str
    overwrite: bool
    install: InstallSection


def read_options(file: Path | None, cameras: Sequence[str]) -> InstallOptions:
    return options_from(read_toml(file) if file else {}, file, cameras)


def options_from(
    given: dict[str, Any], file: Path | None, cameras: Sequence[str] = ()
) -> InstallOptions:
    """`given` is the table that was read from `file`."""
    origin = str(file or "The command line")
    install = parse(given.pop("install", {}), InstallSection, f"{origin}, [install]")
    table = _DEVICE_DEFAULTS | given
    if isinstance(tls := table.setdefault("tls", {}), dict):
        table["tls"] = _TLS_DEFAULTS | tls
    parse(table, Settings, origin)

    for camera in table.get("cameras", {}).values():
        camera["url"] = anchored_url(camera["url"], file.absolute().parent if file else Path.cwd())
    for name, camera in camera_flags(cameras).items():
        table.setdefault("cameras", {})[name] = {"url": anchored_url(camera["url"], Path.cwd())}
    parse(table, Settings, "The command line")
    return InstallOptions(_HEADER + tomli_w.dumps(table), file is not None, install)
