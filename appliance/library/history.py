"""Stores the snapshots of visits and verifications, and removes them when their time is up."""

import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial

import msgspec
import trio

from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.files import Files, discard
from appliance.database.uptime import DAY, HOUR, UptimeClock
from appliance.errors import NotFound, Refusal, StorageFull
from appliance.library import records, strangers
from appliance.library.records import Source
from appliance.library.strangers import Sighting, Strangers
from appliance.library.tables import IMAGE, SNAPSHOT, USAGE
from appliance.library.visit_export import VisitFilter, visits_as_csv
from appliance.monitoring.metrics import Metrics
from appliance.persons.records import is_gone
from appliance.settings.schema import LibrarySettings
from appliance.support.fault_state import FaultState
from pipeline.geometry import Box
from pipeline.pictures import Pixels, to_jpeg

MAX_WAITING = 32
_SWEEP_BATCH = 500
_IS_SNAPSHOT = IMAGE.c.reading.is_null(False)


@dataclass
class Snapshot:
    """The picture of a visit or a verification, on its way to being stored."""

    id: str
    source: Source
    camera: str
    person: int | None
    taken_at: int
    pixels: Pixels
    face: Box  # the visitor's, in `pixels`
    is_withdrawn: Callable[[], bool] = lambda: False  # as it lacks a new privacy mask
    sighting: Sighting | None = None  # of a stranger
    is_retake: bool = False  # a better picture for the snapshot of this id


class History:
    """Writes snapshots to the library in the background, within limits of age and size."""

    def __init__(
        self,
        settings: LibrarySettings,
        database: Database,
        files: Files,
        erasure: Erasure,
        uptime: UptimeClock,
        metrics: Metrics,
        strangers: Strangers,
    ) -> None:
        self._strangers = strangers
        self._settings, self._database, self._files = settings, database, files
        self._erasure, self._uptime, self._lost = erasure, uptime, metrics.snapshots_lost
        self._sender, self._receiver = trio.open_memory_channel[Snapshot](MAX_WAITING)
        self._fault_state = FaultState("The history")

    def add(self, snapshot: Snapshot) -> None:
        """Never waits."""
        try:
            self._sender.send_nowait(snapshot)
        except trio.WouldBlock:
            self._lost.inc()

    async def as_csv(self, wanted: VisitFilter) -> AsyncIterator[bytes]:
        return await visits_as_csv(self._database, wanted)

    async def run(self) -> None:
        while True:
            try:
                await self.sweep()
            except Refusal as refusal:
                self._fault_state.report(refusal)
            with trio.move_on_after(HOUR) as waiting:
                snapshot = await self._receiver.receive()
            if not waiting.cancelled_caught:
                await self._store(snapshot)
                del snapshot

    async def sweep(self) -> None:
        """Goes by running time and by order, so a wrong clock removes nothing."""
        while expired := await self._database.read(self._expired_keys):
            query = IMAGE.delete().where(IMAGE.c.key.in_(expired))
            await self._erasure.delete(partial(Transaction.change, query=query))

    def _expired_keys(self, tx: Transaction) -> list[int]:
        excess = records.bytes_used(tx, by_uploads=False) - (self._settings.history_mb << 20)
        if excess > 0:
            excess += self._settings.history_mb << 13  # a little more, so that sweeps are rare
        too_old = self._uptime.now() - self._settings.history_days * DAY
        query = IMAGE.select(IMAGE.c.key, IMAGE.c.reading, IMAGE.c.bytes).where(_IS_SNAPSHOT)
        expired = []
        for key, uptime, size in tx.rows(
            query.order_by(IMAGE.c.reading, IMAGE.c.key).limit(_SWEEP_BATCH)
        ):
            if excess <= 0 and uptime > too_old:
                break
            expired.append(key)
            excess -= size
        return expired

    async def _store(self, snapshot: Snapshot) -> None:
        jpeg, sighting = await trio.to_thread.run_sync(to_jpeg, snapshot.pixels), snapshot.sighting

        def add(tx: Transaction) -> None:
            if is_gone(tx, snapshot.person) or snapshot.is_withdrawn():
                raise NotFound
            key = (_replace if snapshot.is_retake else self._add)(tx, snapshot, file, len(jpeg))
            tx.insert(SNAPSHOT, image=key, face=msgspec.json.encode(snapshot.face))
            if sighting:
                strangers.add(tx, key, sighting, group)

        try:
            group = await self._strangers.group_of(sighting, snapshot.id) if sighting else None
            async with self._files.file_batch() as batch:
                file = await batch.add(jpeg, "image/jpeg")
                await batch.commit(add)
            if snapshot.is_retake:
                await self._erasure.finish()
            self._fault_state.clear()
        except NotFound:
            pass  # The person or the first take has gone meanwhile, or the masks have changed.
        except Refusal as refusal:
            self._lost.inc()
            if not isinstance(refusal, StorageFull):  # which the storage monitor reports
                self._fault_state.report(refusal)

    def _add(self, tx: Transaction, snapshot: Snapshot, file: str, size: int) -> int:
        stamp = time.strftime("%Y%m%d-%H%M%S", time.gmtime(snapshot.taken_at // 1000))
        return records.add(
            tx,
            snapshot.source,
            (snapshot.pixels.shape[1], snapshot.pixels.shape[0]),
            [snapshot.source.value],
            id=snapshot.id,
            name=f"{snapshot.source}-{stamp}.jpg",
            file=file,
            bytes=size,
            camera=snapshot.camera,
            person=snapshot.person,
            created_at=snapshot.taken_at,
            taken_at=snapshot.taken_at,
            reading=self._uptime.after(tx, 0),
        )


def _replace(tx: Transaction, snapshot: Snapshot, file: str, size: int) -> int:
    """Gives a stranger's snapshot another picture, unless an operator has named them by now."""
    key, old = records.key_of(tx, snapshot.id), records.get(tx, snapshot.id)
    if old.person is not None:
        raise NotFound
    height, width, _ = snapshot.pixels.shape
    tx.update(IMAGE, IMAGE.c.key == key, file=file, bytes=size, width=width, height=height)
    tx.change(USAGE.update({USAGE.c.snapshots: USAGE.c.snapshots + (size - old.bytes)}))
    tx.change(SNAPSHOT.delete().where(SNAPSHOT.c.image == key))
    discard(tx, old.file)
    return key
