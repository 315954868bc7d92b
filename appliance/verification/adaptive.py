"""Adaptive verification: the switch, and the taking of samples."""

import logging
from functools import partial

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.tables import SWITCH
from appliance.errors import Refusal
from appliance.events.recorder import Verified
from appliance.persons.directory import Persons
from appliance.persons.templates import PersonTemplates
from appliance.processes.vision_link import VisionLink
from appliance.verification.sampling import displaced_by
from pipeline.matching import scoring
from pipeline.models.network import Floats
from pipeline.photos.crops import region_around
from pipeline.pictures import Pixels, to_jpeg

log = logging.getLogger(__name__)

_NAME = "adaptive verification"
_MAX_WAITING = 8  # more are let go; another verification will come


class AdaptiveVerification:
    def __init__(self, database: Database, persons: Persons, vision: VisionLink) -> None:
        self.active = False
        self._database, self._persons, self._vision = database, persons, vision
        self._offer, self._offered = trio.open_memory_channel[
            tuple[PersonTemplates, Verified, int]
        ](_MAX_WAITING)
        self._era = 0  # a sample that is under way must not outlive a deletion or a switch-off

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        query = SWITCH.select().where(SWITCH.c.name == _NAME)
        self.active = bool(await self._database.read(lambda tx: tx.count(query)))
        task_status.started()
        async for person_templates, verified, era in self._offered:
            try:
                await self._sample(person_templates, verified, era)
            except Refusal as refusal:
                log.debug("No sample was taken: %s", refusal)
            del person_templates, verified

    async def switch(self, *, active: bool) -> None:
        def write(tx: Transaction) -> None:
            tx.change(SWITCH.delete().where(SWITCH.c.name == _NAME))
            if active:
                tx.insert(SWITCH, name=_NAME)

        await self._database.write(write)
        self.active = active
        self._era += not active

    async def forget(self, *, person_id: str | None = None, camera: str | None = None) -> None:
        self._era += 1
        await self._persons.delete_samples(person_id, camera)

    def consider(self, person_templates: PersonTemplates, verified: Verified) -> None:
        if self.active and self._offer.statistics().current_buffer_used < _MAX_WAITING:
            self._offer.send_nowait((person_templates, verified, self._era))

    async def _sample(
        self, person_templates: PersonTemplates, verified: Verified, era: int
    ) -> None:
        analysis, picture, observation = (
            verified.analysed.analysis,
            verified.analysed.frame.picture,
            verified.face,
        )

        def displaced(embedding: bytes) -> list[int] | None:
            if era != self._era:
                return None
            return displaced_by(
                person_templates, analysis.camera, _normalised(embedding), analysis.resemblance
            )

        if (
            picture is None
            or observation.embedding is None
            or displaced(observation.embedding) is None
        ):
            return
        pixels: Pixels = picture.crop(
            *region_around(picture, observation.face, reach=1.8, max_side=480)
        )
        enrolled = await self._vision.enrol(await trio.to_thread.run_sync(to_jpeg, pixels, 92))
        # It is judged again by its template, which is what will be used.
        displace = partial(displaced, enrolled.template)
        await self._persons.add_sample(person_templates.person, analysis.camera, enrolled, displace)


def _normalised(embedding: bytes) -> Floats:
    return scoring.normalised(scoring.unpack(embedding)[0])
