"""A backup or an export, as a download."""

import re
from functools import partial
from typing import Annotated

from msgspec import Meta, Struct
from quart import Blueprint, Response

from api.http.access import requires
from api.http.context import device
from api.http.downloads import download
from api.http.operations import operation
from api.http.query import Params, joined_by
from appliance.audit.actions import Action
from appliance.backup.live import ENCRYPTED, PLAIN
from appliance.backup.making import dated_name
from appliance.database.files import OpenFile
from appliance.settings.age_keys import checked_recipients
from appliance.settings.roles import Role

routes = Blueprint("backup", __name__)
_Keys = Annotated[str, joined_by(",")]


class _Encryption(Struct):
    """The keys to encrypt to, in both spellings, as an ignored one would give a plain file."""

    recipients: Annotated[_Keys, Meta(description="age public keys, joined by commas")] | None = (
        None
    )
    recipient: Annotated[_Keys, Meta(description="the same as the last")] | None = None

    def keys(self) -> list[str]:
        given = [text for text in (self.recipients, self.recipient) if text is not None]
        return checked_recipients(key for text in given for key in re.split("[,+ ]+", text.strip()))


class BackupQuery(_Encryption):
    """Whether a backup is to include the stored media and images, and to whom it is encrypted."""

    files: bool = True


class ExportQuery(_Encryption, forbid_unknown_fields=True):
    """To whom an export is encrypted."""


@routes.post("/api/device/backup")
@requires(Role.ADMIN)
@operation(429, 507, media=(PLAIN, ENCRYPTED))
async def make_backup(query: Params[BackupQuery]) -> Response:
    """Make a backup, and download it. With `files=false` it lacks media and images.

    It is encrypted to `recipients`, or else to the keys of the setting `backup.recipients`.
    """
    params = query.read()
    keys = params.keys() or checked_recipients(device().settings.backup.recipients)
    name = dated_name(f"limen-{device().fleet.device_id}", keys)
    return await _attachment(await device().backups.make(name, keys, with_files=params.files), name)


@routes.post("/api/device/export")
@requires(Role.ADMIN)
@operation(429, 507, media=(PLAIN, ENCRYPTED))
async def make_export(query: Params[ExportQuery]) -> Response:
    """Download this device's own people, for `limen import`. It is encrypted to `recipients`."""
    keys, fleet = query.read().keys(), device().fleet
    name = dated_name(f"limen-people-{fleet.device_id}", keys)
    write = partial(fleet.export, recipients=keys)
    return await _attachment(
        await device().backups.prepare(Action.EXPORT_MADE, name, keys, write), name
    )


async def _attachment(file: OpenFile, name: str) -> Response:
    response = await download(file)
    response.headers["Content-Disposition"] = f'attachment; filename="{name}"'
    return response
