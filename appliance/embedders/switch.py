"""Embeds every stored photo with the wanted embedder, and then goes over to it at once."""

import logging
from functools import partial

from appliance.database.connection import Database
from appliance.database.folder import DataFolder
from appliance.embedders import records
from appliance.errors import Conflict, Unavailable
from appliance.persons import records as photos
from appliance.persons import template_records
from appliance.persons.directory import Persons
from appliance.persons.roster import as_command
from appliance.processes.supervisor import EMBEDDING
from appliance.processes.vision_link import VisionLink
from appliance.processes.worker_link import WorkerLink, WorkerLost
from pipeline.ipc.messages import EmbedderLoaded, Enrol, Enrolled, LoadEmbedder, Refused
from pipeline.matching.embedder import Embedder

log = logging.getLogger(__name__)

_BATCH = 500  # templates; a verification that starts may have to wait for one batch
_MAX_ATTEMPTS = 2  # a photo that kills the worker must not do so for ever
_Answer = EmbedderLoaded | Enrolled | Refused


class PeopleLeftOut(Conflict):
    """The switch waits, as some people would be unknown after it."""


class Switch:
    """One try at going over to `embedder`. It may be cancelled or killed at any moment.

    Each template is stored as it is made, so the next try goes on from there. Until the last step,
    which is one transaction, the old embedder serves and nothing of its data changes.
    """

    def __init__(
        self,
        embedder: Embedder,
        database: Database,
        folder: DataFolder,
        persons: Persons,
        vision: VisionLink,
        *,
        force: bool,
    ) -> None:
        self.remaining: int | None = None  # photos to embed, once they have been counted
        self._embedder, self._force = embedder, force
        self._database, self._folder = database, folder
        self._persons, self._vision = persons, vision
        self._worker = WorkerLink[LoadEmbedder | Enrol, _Answer](
            "embedding", EMBEDDING, EMBEDDING.timeout, _Answer
        )
        self._embedded_up_to = 0  # a photo's key

    async def run(self) -> None:
        try:
            missing = await self._missing()
            await self._load()
            await self._embed(missing)
            await self._require_everyone()
            await self._hand_over()
        except BaseException:
            self._vision.drop_upcoming()
            raise
        finally:
            await self._worker.stop()

    async def _hand_over(self) -> None:
        """Fills vision's upcoming gallery, and commits once it lacks nothing.

        A new photo has a higher key than all before it, and a deleted one leaves both galleries.
        So changes need to be held back for one batch only. A vision that is not serving has
        nothing to keep up, and is restarted instead.
        """
        if is_serving := self._vision.ready:
            await self._vision.load_upcoming(self._embedder.config)
        sent_up_to = 0
        while True:
            async with self._persons.changing:
                if not (missing := await self._missing()):
                    read = partial(
                        template_records.templates,
                        embedder=self._embedder,
                        after=sent_up_to,
                        limit=_BATCH,
                    )
                    batch = await self._database.read(read) if is_serving else []
                    if batch:
                        self._vision.send(as_command(batch, upcoming=True))
                        sent_up_to = batch[-1].photo
                    if len(batch) < _BATCH:
                        return await self._commit()
            await (self._embed(missing) if missing else self._vision.catch_up())

    async def _commit(self) -> None:
        embedder, roster = self._embedder, self._persons.roster
        await self._require_everyone()
        people = roster.held_persons()
        held = await self._database.read(
            lambda tx: [
                t for key in people for t in template_records.templates(tx, embedder, of=key)
            ]
        )
        await self._database.write(lambda tx: records.activate(tx, embedder.name))
        roster.switch_to(embedder, held)
        log.info("Limen now recognises with the embedder %s.", embedder.name)

    async def _missing(self) -> list[int]:
        """The photos that have come since the last call, and lack a template."""
        after = self._embedded_up_to
        missing, newest = await self._database.read(
            lambda tx: (
                template_records.missing(tx, self._embedder, after=after),
                template_records.newest_photo(tx),
            )
        )
        self._embedded_up_to, self.remaining = max(after, newest), len(missing)
        return missing

    async def _load(self) -> None:
        try:
            (loaded,) = await self._worker.ask(LoadEmbedder(0, self._embedder.config))
        except WorkerLost as lost:
            raise Unavailable(f"The process that loads the embedder {lost}.") from None
        if isinstance(loaded, EmbedderLoaded) and loaded.problem:
            raise Unavailable(loaded.problem)

    async def _embed(self, keys: list[int]) -> None:
        for done, key in enumerate(keys, 1):
            if (jpeg := await self._database.read(partial(photos.jpeg, key=key))) is not None:
                outcome = await self._template_or_reason(jpeg)
                self._folder.require_space()
                await self._database.write(
                    partial(
                        template_records.store, photo=key, embedder=self._embedder, outcome=outcome
                    )
                )
            self.remaining = len(keys) - done

    async def _template_or_reason(self, jpeg: bytes) -> bytes | str:
        for _ in range(_MAX_ATTEMPTS):
            try:
                (answer,) = await self._worker.ask(Enrol(0, 0.0, jpeg))
            except WorkerLost as lost:
                reason = f"The process that embedded it {lost}."
                await self._load()
            else:
                assert not isinstance(answer, EmbedderLoaded)
                return answer.reason if isinstance(answer, Refused) else answer.template
        return reason

    async def _require_everyone(self) -> None:
        old, new = self._persons.roster.embedder, self._embedder
        if self._force:
            return
        if names := await self._database.read(lambda tx: template_records.left_out(tx, old, new)):
            some = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")
            raise PeopleLeftOut(
                f"It can embed no photo of {some}, who would be unknown. Enrol other photos of "
                f"them, or run `limen model use {new.name} --force`."
            )
