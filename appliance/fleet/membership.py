"""The device's part in a fleet: the people it publishes, those it follows, and its MQTT groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import trio

from appliance.audit.actors import SETTINGS, acting_as
from appliance.database.connection import Database
from appliance.database.folder import DataFolder
from appliance.errors import Conflict
from appliance.fleet import archive, changes, identity, owners, replacing
from appliance.fleet.applying import Applier
from appliance.fleet.group import Group
from appliance.fleet.owners import Owner
from appliance.fleet.record import Record
from appliance.fleet.signing import Signer
from appliance.persons import versions
from appliance.persons.directory import Persons
from appliance.processes.vision_link import VisionLink
from appliance.settings.schema import Settings
from appliance.support.fault_state import keep_trying
from appliance.support.keys import new_key


@dataclass(frozen=True)
class FleetStatus:
    """The version of this device's own people, and the owners that it takes people from."""

    version: int
    owners: list[Owner]


@dataclass(frozen=True)
class Renewal:
    """The public keys before and after a renewal, and the id that the next start will have."""

    old_key: str
    key: str
    device_id: str


class Fleet:
    """Serves this device's changes, manages trusted owners, and keeps each group connected."""

    def __init__(
        self,
        settings: Settings,
        folder: DataFolder,
        database: Database,
        persons: Persons,
        vision: VisionLink,
    ) -> None:
        self.applier = Applier(folder, database, persons, vision)
        self._settings, self._database, self._persons = settings, database, persons
        self._folder = folder
        fleet, prefix = settings.fleet, settings.mqtt.prefix if settings.mqtt else ""
        self.groups = [Group(prefix, name, owner) for name, owner in fleet.follow.items()]
        self.groups += [Group(prefix, fleet.publish, None)] if fleet.publish else []
        self._cancel_scopes: dict[Group, trio.CancelScope] = {}
        self._changing_keys = trio.Lock()

    async def load(self) -> None:
        self.signer = await self._database.read(Signer.load)
        self.device_id = self._settings.id or await self._database.read(identity.device_id)
        await self._follow_successors()

    async def run(self) -> None:
        # A restore, or a time on an earlier release, may have brought a replaced key back.
        trusted = await self._database.read(owners.keys)
        for old, new in (await self._database.read(owners.successors)).items():
            if old in trusted:
                await self.replace(old, new)
        async with trio.open_nursery() as nursery:
            for group in self.groups:
                nursery.start_soon(keep_trying, partial(self._run, group), group.fault_state)

    async def status(self) -> FleetStatus:
        return await self._database.read(
            lambda tx: FleetStatus(versions.current(tx), owners.describe(tx))
        )

    async def changes(
        self, since: int, limit: int, *, only_deletions: bool = False, only_named: bool = False
    ) -> changes.Page:
        embedder = self._persons.roster.embedder
        return await self._database.read(
            lambda tx: changes.page(
                tx,
                self.signer,
                embedder,
                since,
                limit,
                only_deletions=only_deletions,
                only_named=only_named,
            )
        )

    def export(self, target: Path, recipients: Sequence[str]) -> None:
        """Writes what `limen export` writes. Call it in a worker thread."""

        def records() -> Iterator[Record]:
            since, more = 0, True
            while more:
                page = trio.from_thread.run(self.changes, since, 200)
                yield from page.records.values()
                since, more = page.cursor, page.more
                self._folder.require_space()

        archive.write(target, self.signer.owner, records(), recipients)

    async def trust(
        self,
        owner: str,
        url: str | None = None,
        cursor: int | None = None,
        names_due: bool | None = None,
    ) -> None:
        if owner == self.signer.owner:
            raise Conflict("That is this device's own key: the people are its own already.")
        # The owner's deletions can arrive only after this.
        await self._database.write(
            lambda tx: owners.trust(tx, owner, url, cursor, names_due), use_reserve=True
        )

    async def refetch(self, owner: str) -> None:
        await self._database.write(partial(owners.refetch, public_key=owner))
        self._reconnect(owner)

    async def renew_key(self, *, new_id: bool = False) -> Renewal:
        """The published group follows by itself, also after a power cut: its head has the old key.

        A new id waits for the next start, as the events' topics and the sessions hold the old one.
        """
        if new_id and self._settings.id:
            raise Conflict("The setting `id` names this device. Change that for a new id.")
        async with self._changing_keys:
            with trio.CancelScope(shield=True):
                renew = partial(identity.renew, new_id=new_id)
                old_key, self.signer = await self._database.write(renew, use_reserve=True)
                self._reconnect(None)
            device_id = self._settings.id or await self._database.read(identity.device_id)
            return Renewal(old_key, self.signer.owner, device_id)

    async def replace(self, old: str, new: str) -> None:
        """From now on that owner is known by `new`, even where `fleet.follow` still names `old`."""
        if new in (old, self.signer.owner):
            raise Conflict("The new key must be another than the old one, and than this device's.")
        async with self._changing_keys:
            with trio.CancelScope(shield=True):
                await self._persons.rewrite(partial(replacing.replace_key, old, new), frees=True)
                await self._follow_successors()
                self._reconnect(new)

    async def forget(self, owner: str) -> None:
        if any(group.owner == owner for group in self.groups):
            raise Conflict("Take that owner out of fleet.follow first, and restart Limen.")
        await self.applier.forget(owner)

    async def _follow_successors(self) -> None:
        successors = await self._database.read(owners.successors)
        for group in self.groups:
            if named := self._settings.fleet.follow.get(group.name):
                group.owner = successors.get(named, named)

    def _reconnect(self, owner: str | None) -> None:
        """That owner's groups, or else the published one, start again from what is stored."""
        for group, scope in self._cancel_scopes.items():
            if group.owner == owner:
                scope.cancel()

    async def _run(self, group: Group) -> None:
        from appliance import mqtt
        from appliance.fleet.follower import Follower
        from appliance.fleet.publisher import Publisher

        assert self._settings.mqtt is not None
        role: Follower | Publisher
        if group.owner:
            with acting_as(SETTINGS):
                await self.trust(group.owner)
            role = Follower(group, group.owner, self._database, self.applier)
        else:
            role = Publisher(group, self.signer, self._database, self._persons)
        # Any id will do, as the broker keeps no session. Clones of one SD card must not share one.
        client_id = f"limen-{self.device_id}-{new_key(4)}"
        try:
            with trio.CancelScope() as self._cancel_scopes[group]:
                async with mqtt.connected(self._settings.mqtt, client_id) as connection:
                    await role.run(connection)
        finally:
            group.version = None
