"""Changes made to cameras while running, which are kept in the database.

A change remembers what the settings file said of its camera at the time, and holds for as long as
the file says the same. So whichever of the two was edited last wins. Only privacy masks
outlast an edit of the file, unless it gives masks of its own.
"""

import hashlib

import msgspec
from msgspec.structs import replace

from appliance.database.connection import Transaction
from appliance.database.tables import CAMERA
from appliance.settings.schema import CameraSettings
from appliance.settings.zones import turned

CameraTable = dict[str, CameraSettings]


def in_effect(tx: Transaction, configured: CameraTable) -> CameraTable:
    cameras = dict(configured)
    query = CAMERA.select(CAMERA.c.id, CAMERA.c.settings, CAMERA.c.basis).order_by(CAMERA.c.key)
    for camera_id, stored, basis in tx.rows(query):
        in_file = configured.get(camera_id)
        if basis != _basis(in_file):
            if stored and in_file and not in_file.privacy_masks:
                cameras[camera_id] = _with_masks_of(_decoded(stored), in_file)
        elif stored is None:
            cameras.pop(camera_id, None)
        else:
            cameras[camera_id] = _decoded(stored)
    return cameras


def store(
    tx: Transaction, configured: CameraTable, camera_id: str, settings: CameraSettings | None
) -> None:
    """With None, the camera is removed."""
    row = {
        "settings": settings and msgspec.json.encode(settings).decode(),
        "basis": _basis(configured.get(camera_id)),
    }
    if settings == configured.get(camera_id):
        tx.change(CAMERA.delete().where(CAMERA.c.id == camera_id))
    elif not tx.update(CAMERA, CAMERA.c.id == camera_id, **row):
        tx.insert(CAMERA, id=camera_id, **row)


def _decoded(stored: str) -> CameraSettings:
    return msgspec.json.decode(stored, type=CameraSettings)


def _with_masks_of(old: CameraSettings, new: CameraSettings) -> CameraSettings:
    masks = turned(old.privacy_masks, old.address.options, new.address.options)
    return replace(new, privacy_masks=masks)


def _basis(settings: CameraSettings | None) -> str:
    # Defaults are left out of the encoding, so a new setting in a later release changes nothing.
    return hashlib.sha256(msgspec.json.encode(settings)).hexdigest() if settings else ""
