"""Tells the audit log how a camera differs from when it last saw that camera.

So an edit of the settings file is recorded just as a request is.
"""

import hashlib
import logging
from typing import Any
from urllib.parse import urlsplit

import msgspec

from appliance.audit.actions import Action
from appliance.audit.actors import SETTINGS, acting_as
from appliance.audit.recording import record
from appliance.cameras.records import CameraTable
from appliance.database.connection import Database, Transaction
from appliance.database.tables import CAMERA_AUDITED
from appliance.errors import Refusal
from appliance.settings.schema import URL_FIELDS, CameraSettings
from drivers.address import CameraAddress, without_password

log = logging.getLogger(__name__)

_Fields = dict[str, Any]


async def record_settings_file(database: Database, cameras: CameraTable) -> None:
    """`cameras` are all those in effect at a start. It writes only if one differs."""

    def write(tx: Transaction) -> None:
        for camera_id in _last_seen(tx) | cameras:
            _record_difference(tx, camera_id, cameras.get(camera_id))

    try:
        if await database.read(_last_seen) != {name: _fields(c) for name, c in cameras.items()}:
            with acting_as(SETTINGS):
                await database.write(write)
    except Refusal as refusal:
        log.warning("The cameras' settings will reach the audit log at the next start. %s", refusal)


def record_change(
    tx: Transaction, camera_id: str, old: CameraSettings | None, new: CameraSettings | None
) -> None:
    """None stands for no camera."""
    if old:
        # The file may have been edited since the last start, and that was not this actor's doing.
        with acting_as(SETTINGS):
            _record_difference(tx, camera_id, old)
    _record_difference(tx, camera_id, new)


def _record_difference(tx: Transaction, camera_id: str, settings: CameraSettings | None) -> None:
    """With None, the camera has been removed. It records nothing if nothing differs."""
    old, new = _last_seen(tx).get(camera_id), _fields(settings) if settings else None
    if old == new:
        return
    tx.change(CAMERA_AUDITED.delete().where(CAMERA_AUDITED.c.id == camera_id))
    if settings is None or new is None:
        record(tx, Action.CAMERA_REMOVED, camera_id)
        return
    tx.insert(CAMERA_AUDITED, id=camera_id, settings=msgspec.json.encode(new).decode())
    changed = [name for name in new | (old or {}) if new.get(name) != (old or {}).get(name)]
    detail = ", ".join(f"{name}: {_shown(name, getattr(settings, name))}" for name in changed)
    record(tx, Action.CAMERA_CHANGED if old else Action.CAMERA_ADDED, camera_id, detail)


def _last_seen(tx: Transaction) -> dict[str, _Fields]:
    rows = tx.rows(CAMERA_AUDITED.select(CAMERA_AUDITED.c.id, CAMERA_AUDITED.c.settings))
    return {camera_id: msgspec.json.decode(fields) for camera_id, fields in rows}


def _fields(settings: CameraSettings) -> _Fields:
    """Those that are not at their default, with a digest in place of each URL."""
    fields: _Fields = msgspec.json.decode(msgspec.json.encode(settings))
    urls = fields.keys() & URL_FIELDS
    return fields | {name: hashlib.sha256(fields[name].encode()).hexdigest() for name in urls}


def _shown(name: str, value: Any) -> str:
    if name in URL_FIELDS and value:
        return _source(value)
    if isinstance(value, tuple | list):
        return f"{len(value)} area{'s' * (len(value) != 1)}"
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()


def _source(url: str) -> str:
    """Of a network camera only the host, as some have their secret in the path."""
    if (address := CameraAddress.parse(url)).kind != "network":
        return without_password(url)
    parts = urlsplit(address.target)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
