"""The added models, as the running service knows them."""

import trio

from appliance.audit.actions import Action
from appliance.audit.service import AuditLog
from appliance.database.files import on_disk
from appliance.database.folder import DataFolder
from appliance.models.store import ModelStore, StoredModel
from appliance.support.signals import Signal


class AddedModels:
    """Holds the list of the store's models. It never runs one: that is left to vision."""

    def __init__(self, folder: DataFolder, audit: AuditLog) -> None:
        self.by_name: dict[str, StoredModel] = {}
        self.reloaded = Signal()
        self._store, self._audit = ModelStore(folder), audit
        self._lock = trio.Lock()

    async def reload(self) -> None:
        """Reads the store again, as `limen model add` writes to it from another process."""
        async with self._lock:
            self.by_name = await on_disk(self._store.all)
            self.reloaded.emit()

    async def remove(self, name: str) -> None:
        with trio.CancelScope(shield=True):
            if name in await on_disk(self._store.all):
                await self._audit.record(Action.MODEL_REMOVED, name)
            await on_disk(self._store.remove, name)
            await self.reload()
