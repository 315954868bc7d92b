"""Adaptive verification, which keeps faces from successful verifications as extra samples."""

import logging
from functools import partial

import trio

from appliance.audit.actions import Action
from appliance.audit.actors import Actor, acting_as
from appliance.audit.recording import record
from appliance.database.connection import Database, Transaction
from appliance.database.tables import SWITCH
from appliance.errors import Refusal
from appliance.events.recorder import Verified
from appliance.persons.directory import Persons
from appliance.persons.templates import PersonTemplates
from appliance.processes.vision_link import VisionLink
from appliance.verification.sampling import samples_to_replace
from pipeline.photos.crops import region_around
from pipeline.pictures import Pixels, to_jpeg

log = logging.getLogger(__name__)

_NAME = "adaptive verification"
_MAX_WAITING = 8  # more are dropped; another verification will come


class AdaptiveVerification:
    """Stores whether adaptation is on, and takes samples in the background while it is."""

    def __init__(self, database: Database, persons: Persons, vision: VisionLink) -> None:
        self.active = False
        self._database, self._persons, self._vision = database, persons, vision
        self._sender, self._receiver = trio.open_memory_channel[
            tuple[PersonTemplates, Verified, int, Actor]
        ](_MAX_WAITING)
        self._generation = (
            0  # a sample that is under way must not outlive a deletion or a switch-off
        )

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        query = SWITCH.select().where(SWITCH.c.name == _NAME)
        self.active = bool(await self._database.read(lambda tx: tx.count(query)))
        task_status.started()
        async for templates, verified, generation, client in self._receiver:
            try:
                with acting_as(Actor("device", via=str(client))):
                    await self._sample(templates, verified, generation)
            except Refusal as refusal:
                log.debug("No sample was taken: %s", refusal)
            del templates, verified

    async def switch(self, *, active: bool) -> None:
        def write(tx: Transaction) -> None:
            was_active = bool(tx.change(SWITCH.delete().where(SWITCH.c.name == _NAME)))
            if active:
                tx.insert(SWITCH, name=_NAME)
            if active != was_active:
                record(tx, Action.ADAPTIVE_SWITCHED, detail="on" if active else "off")

        await self._database.write(write)
        self.active = active
        self._generation += not active

    async def forget(self, *, person_id: str | None = None, camera: str | None = None) -> None:
        self._generation += 1
        await self._persons.delete_samples(person_id, camera)

    def consider(self, templates: PersonTemplates, verified: Verified, client: Actor) -> None:
        """`client` has asked for the verification."""
        if self.active and self._sender.statistics().current_buffer_used < _MAX_WAITING:
            self._sender.send_nowait((templates, verified, self._generation, client))

    async def _sample(
        self, templates: PersonTemplates, verified: Verified, generation: int
    ) -> None:
        analysis, picture = verified.analysed.analysis, verified.analysed.frame.picture
        observation = verified.face

        def displaced(embedding: bytes, model: str) -> list[int] | None:
            if (
                generation != self._generation
                or not analysis.model == model == templates.embedder.model
            ):
                return None
            return samples_to_replace(
                templates, analysis.camera, templates.normalised(embedding), analysis.resemblance
            )

        if (
            picture is None
            or observation.embedding is None
            or displaced(observation.embedding, analysis.model) is None
        ):
            return
        pixels: Pixels = picture.crop(
            *region_around(picture, observation.face, reach=1.8, max_side=480)
        )
        jpeg = await trio.to_thread.run_sync(to_jpeg, pixels, 92)
        enrolled = await self._vision.enrol_frame(jpeg)
        # It is checked again by its template, which is what will be used.
        displace = partial(displaced, enrolled.template, enrolled.model)
        await self._persons.add_sample(templates.person, analysis.camera, enrolled, displace)
