"""Keeps the device on the embedder that its site has chosen."""

import logging
from functools import partial

import trio
from msgspec import Struct

from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.folder import DataFolder
from appliance.embedders import records
from appliance.embedders.switch import PeopleLeftOut, Switch
from appliance.errors import Refusal
from appliance.models.service import AddedModels
from appliance.persons import template_records
from appliance.persons.directory import Persons
from appliance.persons.template_records import FailedPhoto
from appliance.processes.vision_link import VisionLink
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.matching.embedder import SFACE, Embedder

log = logging.getLogger(__name__)

_FIRST_PAUSE, _MAX_PAUSE = 2.0, 3600.0  # seconds between tries, each of which loads the model
_ERASED_AT_ONCE = 500  # photos
_SETTLE_SECONDS = 1  # so that a run of enrolments starts few tries
_MAX_FAILURES_LISTED = 100


class EmbedderState(Struct, rename="camel"):
    """The embedder in use, those that could be, and any switch to the `next` one.

    `remaining` photos are still to be embedded, and `problem` says why the switch is waiting.
    `failures` are the first 100 of the `failed` photos, which the chosen embedder cannot embed.
    """

    name: str
    calibrated: list[str]
    failed: int
    failures: list[FailedPhoto]
    next: str | None = None
    remaining: int | None = None
    problem: str | None = None


class Embedders:
    """Stores which embedder is wanted, and runs a `Switch` while another one is in use."""

    def __init__(
        self,
        database: Database,
        folder: DataFolder,
        erasure: Erasure,
        models: AddedModels,
        persons: Persons,
        vision: VisionLink,
    ) -> None:
        self._database, self._folder = database, folder
        self._erasure, self._models = erasure, models
        self._persons, self._vision = persons, vision
        self._choosing = trio.Lock()
        self._pause = _FIRST_PAUSE
        self._scope = trio.CancelScope()
        self._switch: Switch | None = None
        self._problem: str | None = None
        self._logged: str | None = None

    async def load(self) -> None:
        """Call this before vision starts."""
        config = await self._database.read(lambda tx: self._config(tx, records.active(tx)))
        self._persons.roster.switch_to(Embedder.of(config), [])

    async def run(self) -> None:
        with self._models.reloaded.connected(self._on_models_reloaded):
            while True:
                with trio.CancelScope() as self._scope:
                    await self._try_switch()

    async def use(self, name: str, *, force: bool) -> None:
        """Starts the switch, or ends one if `name` is in use. Failed photos are tried again."""

        def choose(tx: Transaction) -> None:
            entry = records.calibrated(tx, name, self._models.by_name)
            records.set_wanted(tx, name, force=force)
            if not entry.active:
                template_records.forget_failures(tx, entry.model or SFACE.model)

        async with self._choosing:
            await self._database.write(choose)
            self._try_again()

    async def forget(self, name: str) -> None:
        """Erases an embedder's calibration and templates. It refuses one that is needed."""
        async with self._choosing:
            await self._database.read(lambda tx: records.require_unused(tx, name))
            others = await self._database.read(records.entries)
            if (entry := others.pop(name, None)) is None or entry.model is None:
                return
            # The same file may have been added under another name too.
            after = None if any(other.model == entry.model for other in others.values()) else 0
            while after is not None:
                erase = partial(
                    template_records.erase, model=entry.model, after=after, limit=_ERASED_AT_ONCE
                )
                after = await self._database.write(erase, use_reserve=True)
            await self._erasure.delete(lambda tx: records.remove(tx, name))

    async def state(self) -> EmbedderState:
        def read(tx: Transaction) -> EmbedderState:
            wanted = records.wanted(tx)
            model = wanted.model or SFACE.model
            failures, failed = template_records.failures(tx, model, _MAX_FAILURES_LISTED)
            in_use = self._persons.roster.embedder
            state = EmbedderState(in_use.name, list(records.entries(tx)), failed, failures)
            if self._config(tx, wanted) != in_use.config:
                state.next, state.problem = wanted.name, self._problem
                state.remaining = switch.remaining if switch else None
            return state

        switch = self._switch
        return await self._database.read(read)

    async def _try_switch(self) -> None:
        """Returns when it is time for another try."""
        changed = self._persons.changed
        try:
            entry, config = await self._database.read(
                lambda tx: (wanted := records.wanted(tx), self._config(tx, wanted))
            )
            if config != self._persons.roster.embedder.config:
                dependencies = self._database, self._folder, self._persons, self._vision
                self._switch = Switch(Embedder.of(config), *dependencies, force=entry.force)
                await self._switch.run()
        except PeopleLeftOut as refusal:
            self._report(refusal)
            await changed.wait()
            await trio.sleep(_SETTLE_SECONDS)
        except Exception as error:  # No failure, foreseen or not, may stop the device.
            self._report(error)
            await trio.sleep(self._pause)
            self._pause = min(2 * self._pause, _MAX_PAUSE)
        else:
            self._switch = self._problem = None
            await trio.sleep_forever()
        self._problem = None

    def _try_again(self) -> None:
        self._switch, self._problem, self._pause = None, None, _FIRST_PAUSE
        self._scope.cancel()

    def _on_models_reloaded(self) -> None:
        """A calibration may be new, or a model that was missing or damaged may be back."""
        self._try_again()
        if self._vision.problem and (config := self._persons.roster.embedder.config):
            self._vision.switch_to(config)

    def _report(self, error: Exception) -> None:
        self._problem = str(error) or repr(error)
        if self._problem != self._logged:
            is_bug = not isinstance(error, Refusal)
            log.warning("The switch of embedders waits. %s", error, exc_info=is_bug)
        self._logged = self._problem

    def _config(self, tx: Transaction, entry: records.Entry) -> EmbedderConfig | None:
        return records.config(tx, entry, self._folder)
